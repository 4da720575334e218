import hashlib
import io
import tarfile
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest

from regionsep.data import download
from tests.helpers import write_sofa

PAYLOAD = np.random.default_rng(0).bytes(300_000)


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        server.ranges.append(self.headers["Range"])
        if self.path not in server.files:
            return self.send_error(404)
        ranged = self.headers["Range"] and server.honours_ranges
        body = server.files[self.path][int(self.headers["Range"][6:-1]) if ranged else 0 :]
        self.send_response(206 if ranged else 200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        return self.wfile.write(body[: server.cut_at])

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w:gz") as tar:
        member = tarfile.TarInfo("LibriSpeech/dev-clean/1/2/1-2-3.flac")
        member.size = len(PAYLOAD)
        tar.addfile(member, io.BytesIO(PAYLOAD))
    digest = hashlib.sha256(buffer.getvalue()).hexdigest()
    monkeypatch.setitem(download.LIBRISPEECH_SHA256, "dev-clean", digest)
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.files = {"/dev-clean.tar.gz": buffer.getvalue()}
        server.ranges, server.cut_at, server.honours_ranges = [], None, True
        server.flags = ["--out", "data", "--mirror", f"http://127.0.0.1:{server.server_port}"]
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.mark.parametrize("honours_ranges", [True, False])
def test_a_broken_download_resumes(cli, server, tmp_path, honours_ranges):
    server.cut_at, server.honours_ranges = 100_000, honours_ranges
    code, _, errors = cli("data", "download", "dev-clean", *server.flags)
    assert code == 1 and "again to resume" in errors[0]
    server.cut_at = None
    for _ in range(2):
        assert cli("data", "download", "dev-clean", *server.flags)[0] == 0
    assert server.ranges == [None, "bytes=100000-"]
    assert (tmp_path / "data/LibriSpeech/dev-clean/1/2/1-2-3.flac").read_bytes() == PAYLOAD
    assert [path.name for path in (tmp_path / "data/LibriSpeech").iterdir()] == ["dev-clean"]


def test_a_corrupt_archive_is_not_unpacked(cli, server, tmp_path):
    server.files["/dev-clean.tar.gz"] += b"!"
    code, _, errors = cli("data", "download", "dev-clean", *server.flags)
    assert code == 1 and "integrity" in errors[0]
    assert not list((tmp_path / "data/LibriSpeech").iterdir())


def test_turns_come_in_their_splits(cli, server, tmp_path):
    lists = {"train": ["ES2002a"], "dev": ["ES2011a", "IB4001"]}
    for part, names in lists.items():
        server.files[f"/lists/{part}.meetings.txt"] = "\n".join(names).encode()
        for name in names:
            turn = f"SPEAKER {name} 1 0.5 2 <NA> <NA> A <NA> <NA>"
            server.files[f"/only_words/rttms/{part}/{name}.rttm"] = turn.encode()
    assert cli("data", "download", "turns", *server.flags)[0] == 0
    found = {x.parent.name: x.stem for x in tmp_path.rglob("*.rttm")}
    assert found == {"train": "ES2002a", "validation": "ES2011a", "test": "IB4001"}


def test_heads_must_load_and_check_reports_the_rest(cli, server, tmp_path, monkeypatch):
    monkeypatch.setattr(download, "CIPIC_SUBJECTS", (3, 8))
    server.files = {"/subject_003.sofa": write_sofa().read_bytes(), "/subject_008.sofa": b"<html>"}
    code, _, errors = cli("data", "download", "cipic", *server.flags)
    assert code == 1 and "subject_008.sofa: failed its integrity" in errors[0]
    (tmp_path / "data/cipic/subject_009.sofa").write_text("oops")
    code, out, errors = cli("data", "check", "data")
    assert code == 1 and "1 usable heads" in out
    assert "subject_009.sofa" in errors[0] and "has no train-clean-100" in errors[1]
