"""The page that `make site` has built, from a plain web server."""

import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest

from tests.web.pages import SITE


class Handler(SimpleHTTPRequestHandler):
    """Serves the test's own folder, and stores there what a page posts."""

    def do_GET(self):
        """A file `NAME.cut` drops the connection, and `NAME.portal` answers with a login page."""
        name = Path(self.path).name
        if Path(self.directory, f"{name}.cut").exists():
            self.close_connection = True
        elif Path(self.directory, f"{name}.portal").exists():
            self.send_response(200)
            self.send_header("Content-Type", "text/html")
            self.end_headers()
            self.wfile.write(b"<p>")
        else:
            super().do_GET()

    def end_headers(self):
        """Without this, the browser would not ask again for a file that it has had."""
        self.send_header("Cache-Control", "no-cache")
        super().end_headers()

    def do_POST(self):
        draft = Path(self.directory, f"posting-{threading.get_ident()}")
        draft.write_bytes(self.rfile.read(int(self.headers["Content-Length"])))
        draft.replace(draft.with_name(Path(self.path).name))
        self.send_response(204)
        self.end_headers()

    def log_message(self, *_):
        pass


@pytest.fixture
def host(tmp_path):
    if not (SITE / "index.html").exists():
        pytest.skip("needs `make site`")
    (tmp_path / "site").mkdir()
    for path in SITE.iterdir():
        (tmp_path / "site" / path.name).symlink_to(path)
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=tmp_path)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.fixture
def visit(new_page, host):
    def open_site(*flags, path="", **settings):
        page = new_page(*flags, **settings)
        page.goto(f"{host}/site/{path}")
        return page

    return open_site
