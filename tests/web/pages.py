"""What a visitor does on the page."""

from pathlib import Path

import soundfile

SITE = Path(__file__).parents[2] / "site"
STORED = Path(__file__).parents[1] / "formats/onnx-1"
STEMS = ("left", "center", "right", "ambient")


def outcome(page):
    """Waits until the recording tab is at rest, and returns its problems."""
    page.wait_for_selector("#working", state="hidden")
    return page.text_content("#file .problem")


def separate(page, path):
    page.set_input_files("#recording", path)
    return outcome(page)


def use_model(page, path, panel="#file"):
    page.set_input_files(f"{panel} .model input", path)
    page.wait_for_selector(f"text=Model: {Path(path).name}")


def saved(page, name):
    with page.expect_download() as started:
        page.click(f"#downloads a:text-is('{name}')")
    return started.value


def download(page, name):
    audio, rate = soundfile.read(saved(page, name).path(), dtype="float32")
    return audio.T, rate


def drop(page, *paths):
    page.evaluate(
        """async names => {
          const dataTransfer = new DataTransfer();
          for (const name of names) {
            dataTransfer.items.add(new File([await (await fetch(`/${name}`)).blob()], name));
          }
          await document.ondrop(new DragEvent("drop", {dataTransfer}));
        }""",
        paths,
    )


def faults_of_access(page):
    """What axe-core finds against WCAG 2.2 AA, in light colours and in dark ones."""
    page.evaluate((SITE.parent / "web/node_modules/axe-core/axe.min.js").read_text())
    rules, faults = {"runOnly": ["wcag2a", "wcag2aa", "wcag21aa", "wcag22aa"]}, []
    for scheme in ("light", "dark"):
        page.emulate_media(color_scheme=scheme)
        found = page.evaluate("rules => axe.run(rules)", rules)["violations"]
        faults += [(one["id"], node["html"]) for one in found for node in one["nodes"]]
    return faults
