import hashlib
import http.server
import random
import threading
import urllib.parse
from types import SimpleNamespace

import pytest

from ictalink_train.data import fetch

FILES = {
    "chb02/chb02-summary.txt": b"labels",
    "chb02/chb02_16+.edf": random.Random(0).randbytes(300_000),
    "chb03/chb03_01.edf": b"another patient",
    "RECORDS-WITH-SEIZURES": b"chb02/chb02_16+.edf",
    "shoeb-icml-2010.pdf": b"not needed",
    "chb02/../../escaped": b"must not be written",
}
EDF = "chb02/chb02_16+.edf"


class Mirror(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        name, server = urllib.parse.unquote(self.path[1:]), self.server
        offset = int(self.headers.get("Range", "bytes=0-")[6:-1]) if server.ranges else 0
        server.requests.append((name, offset))
        if name not in server.files or offset >= len(server.files[name]):
            return self.send_error(416 if offset else 404)
        body = server.files[name][offset:]
        self.send_response(206 if offset else 200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[: server.cut_after])

    def log_message(self, *args):
        pass


@pytest.fixture
def mirror(tmp_path, command_line, monkeypatch):
    monkeypatch.setattr(fetch, "time", SimpleNamespace(sleep=lambda seconds: None))
    with http.server.HTTPServer(("127.0.0.1", 0), Mirror) as server:
        sums = "".join(f"{hashlib.sha256(d).hexdigest()} {name}\n" for name, d in FILES.items())
        server.files = {**FILES, "SHA256SUMS.txt": sums.encode()}
        server.requests, server.ranges, server.cut_after = [], True, None
        options = "--out", tmp_path / "out", "--base-url", f"http://127.0.0.1:{server.server_port}"
        server.fetch = lambda patient, code=0: command_line(
            "data", "fetch", patient, *options, code=code
        )
        threading.Thread(target=server.serve_forever, args=(0.02,)).start()
        yield server
        server.shutdown()


def test_one_patient_is_fetched_once_and_nothing_else(mirror, tmp_path):
    mirror.fetch("chb02")
    written = {p.name: p.read_bytes() for p in tmp_path.rglob("*") if p.is_file()}
    assert written.pop("RECORDS-WITH-SEIZURES")
    assert written == {"chb02-summary.txt": b"labels", "chb02_16+.edf": FILES[EDF]}
    mirror.requests.clear()
    mirror.fetch("chb02")
    assert mirror.requests == [("SHA256SUMS.txt", 0)]


def test_all_fetches_every_patient(mirror, tmp_path):
    mirror.fetch("all")
    written = {p.relative_to(tmp_path / "out").as_posix() for p in tmp_path.rglob("*/*/*")}
    assert written == {name for name in FILES if "/" in name and ".." not in name}


@pytest.mark.slow
def test_a_broken_download_resumes_where_it_stopped(mirror, tmp_path):
    mirror.cut_after = 50_000
    assert "resumes" in mirror.fetch("chb02", code=2).stderr
    assert not (tmp_path / "out" / EDF).exists()
    mirror.fetch("chb02")
    assert [offset for name, offset in mirror.requests if name == EDF] == [
        *range(0, 300_000, 50_000)
    ]
    assert (tmp_path / "out" / EDF).read_bytes() == FILES[EDF]


@pytest.mark.parametrize(("ranges", "part"), [(False, 1000), (True, 1000), (True, 300_000)])
def test_a_wrong_part_or_a_server_without_ranges_starts_over(mirror, tmp_path, ranges, part):
    mirror.ranges = ranges
    (tmp_path / "out/chb02").mkdir(parents=True)
    (tmp_path / "out" / f"{EDF}.part").write_bytes(bytes(part))
    mirror.fetch("chb02")
    assert (tmp_path / "out" / EDF).read_bytes() == FILES[EDF]


@pytest.mark.slow
def test_a_file_with_the_wrong_checksum_is_not_kept(mirror, tmp_path):
    mirror.files[EDF] = b"altered"
    assert "checksum" in mirror.fetch("chb02", code=2).stderr
    assert not list(tmp_path.rglob("*.edf*"))


def test_an_unknown_patient_gets_the_list(mirror):
    assert "chb02, chb03" in mirror.fetch("chb99", code=2).stderr
