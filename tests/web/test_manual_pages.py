"""The built manual, in Chromium."""

from tests.web.pages import SITE


def test_it_follows_the_systems_colours_and_leads_back_to_the_page(visit):
    page = visit(path="docs/results/models.html", color_scheme="dark")
    page.wait_for_selector("body[data-md-color-scheme=slate]")
    page.emulate_media(color_scheme="light")
    page.reload()
    page.wait_for_selector("body[data-md-color-scheme=default]")
    page.click("text=Back to the page")
    page.wait_for_selector("#recording")


def test_code_stays_whole_on_a_phone_and_the_api_shows_its_types(visit):
    page = visit(path="docs/browser.html", viewport={"width": 340, "height": 700})
    lines = page.locator("table code").evaluate_all(
        "all => all.map(x => x.getClientRects().length)"
    )
    assert set(lines) == {1} and page.evaluate("document.documentElement.scrollWidth") <= 340
    page.goto(page.url.replace("browser", "api"))
    assert (
        "-> dict[str, Any]" in page.inner_text("article")
        and not page.locator("article table").count()
    )
    assert page.evaluate("document.documentElement.scrollWidth") <= 340
    page.set_viewport_size({"width": 1300, "height": 700})
    page.locator(".md-search__input").press_sequentially("regionsep.separate")
    page.wait_for_selector(".md-search-result a[href$='#regionsep.separate']", state="attached")
    assert not (SITE / "docs/404.html").exists()


def test_a_wide_table_fits_a_phone_and_a_sample_plays(visit):
    page = visit(path="docs/results/talkers.html", viewport={"width": 340, "height": 700})
    cells = page.locator("article td")
    assert max(cells.evaluate_all("all => all.map(x => x.getBoundingClientRect().right)")) <= 340
    assert cells.nth(1).evaluate("x => getComputedStyle(x, '::before').content") == '"files: "'
    page.goto(page.url.replace("results/talkers", "dry"))
    page.locator("audio").first.evaluate("x => { x.muted = true; return x.play(); }")
    page.wait_for_function("document.querySelector('audio').currentTime > 0")
