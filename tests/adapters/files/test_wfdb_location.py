"""PhysioNet streaming, against a stand-in on loopback."""

import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest
import wfdb
from wfdb.io import download

from adapters.errors import InputError
from adapters.files import base, open_recording

DIGITS = np.random.default_rng(0).integers(-1000, 1000, (6000, 1))


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self.path)
        body = self.server.files.get(self.path)
        if body is None:
            self.send_error(404)
            return
        wanted = re.fullmatch(r"bytes=(\d+)-(\d*)", self.headers.get("Range", ""))
        if wanted:
            first, last = int(wanted[1]), min(int(wanted[2] or len(body)), len(body) - 1)
            self.send_response(206 if first <= last else 416)
            span = f"{first}-{last}" if first <= last else "*"
            self.send_header("Content-Range", f"bytes {span}/{len(body)}")
            body = body[first : last + 1]
        else:
            self.send_response(200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(body)

    def do_HEAD(self):
        self.do_GET()

    def log_message(self, *args):
        pass


@pytest.fixture
def server(tmp_path, monkeypatch):
    for name, fmt in [("100", "212"), ("flac", "516")]:
        scale = {"adc_gain": [200.0], "baseline": [0], "write_dir": str(tmp_path)}
        wfdb.wrsamp(name, 360, ["mV"], ["MLII"], d_signal=DIGITS, fmt=[fmt], **scale)
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests = []
        server.files = {f"/files/mitdb/1.0.0/{f.name}": f.read_bytes() for f in tmp_path.iterdir()}
        server.files["/content/mitdb/"] = b"<p>Version: 1.0.0</p>"
        server.address = f"127.0.0.1:{server.server_port}"
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(download, "PN_CONTENT_URL", f"http://{server.address}/content/")
        monkeypatch.setattr(download.config, "db_index_url", f"http://{server.address}/files/")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.mark.parametrize(
    ("path", "lookups"), [("mitdb/100", 1), ("mitdb/1.0.0/100.hea", 0), ("mitdb/flac", 1)]
)
def test_streams_in_pieces(server, monkeypatch, path, lookups):
    monkeypatch.setattr(base, "PIECE_VALUES", 2001)
    pieces = list(open_recording(f"physionet:{path}").pieces())
    assert len(pieces) == 3
    np.testing.assert_allclose(np.concatenate(pieces), DIGITS / 200, atol=1e-6)
    assert server.requests.count("/content/mitdb/") == lookups


@pytest.mark.parametrize(
    ("path", "cause"),
    [
        ("mitdb/999", "404"),
        ("nodb/100", "cannot find database nodb"),
        ("100", "expected physionet:DATABASE/RECORD"),
        ("mitdb/../100", "expected physionet:DATABASE/RECORD"),
    ],
)
def test_unknown_records(server, path, cause):
    with pytest.raises(InputError, match=cause):
        open_recording(f"physionet:{path}")


def test_a_truncated_remote_file_is_found_on_opening(server):
    server.files["/files/mitdb/1.0.0/100.dat"] = bytes(300)
    with pytest.raises(InputError, match="truncated"):
        open_recording("physionet:mitdb/100")


@pytest.mark.parametrize("prefix", ["http://", "s3://", "simplecache::http://"])
def test_urls_are_not_fetched(server, monkeypatch, prefix):
    monkeypatch.setattr("fsspec.open", lambda path, *a, **k: server.requests.append(path))
    with pytest.raises(InputError, match=r"not fetched|cannot contain"):
        open_recording(f"{prefix}{server.address}/files/mitdb/1.0.0/100")
    assert server.requests == []
