"""Servers, proxies and certificates that misbehave, all on loopback."""

import contextlib
import gzip
import http.server
import os
import shutil
import ssl
import subprocess
import threading
from types import SimpleNamespace

import pytest

from app.errors import ArclinkError
from app.ingest import fetching
from app.settings.ingest import IngestSettings
from tests.support.debian import free_port
from tests.support.disks import room_for
from tests.support.samples import as_text, tracklet

SNAPSHOT = as_text(tracklet("A") + tracklet("B")).encode()
NOON = "Mon, 01 Mar 2027 12:00:00 GMT"


@pytest.fixture(autouse=True)
def pauses(monkeypatch):
    """The waits between attempts, which are not waited."""
    for name in [name for name in os.environ if name.lower().endswith("_proxy") or name.startswith("SSL_CERT")]:
        monkeypatch.delenv(name)
    asked = []
    monkeypatch.setattr(fetching, "time", SimpleNamespace(**vars(fetching.time) | {"sleep": asked.append}))
    return asked


@contextlib.contextmanager
def serving(*replies, tls=None):
    """Its address. A reply is a body, or a status with headers; none states its length."""
    waiting = list(replies)

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            reply = waiting.pop(0)
            status, headers, body = (200, {}, reply) if isinstance(reply, bytes) else (*reply, b"")
            self.send_response_only(status)
            for header in headers.items():
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(body)

        do_CONNECT = do_GET

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"{'https' if tls else 'http'}://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


def fetch(url, retries=1):
    with fetching.fetched(url, IngestSettings(download_retries=retries, download_pause_s=1), lambda _: None) as stream:
        stream.seek(0)
        return stream.read()


def failure(url, retries=1):
    with pytest.raises(fetching.DownloadError) as raised:
        fetch(url, retries)
    assert "\n" not in str(raised.value) and "hunter2" not in str(raised.value)
    return str(raised.value)


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        (b"", "is empty"),
        (gzip.compress(b"\n"), "is empty"),
        ((204, {}), "is empty"),
        (gzip.compress(SNAPSHOT)[:-20], "is truncated"),
        (SNAPSHOT[:-30], "middle of a record"),
        (b"\n<!DOCTYPE HTML>\n<title>Down for maintenance</title>", "web page"),
        (gzip.compress(b"<!-- a portal -->\n<html><body>Log in</body></html>"), "web page"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_answer_that_is_not_the_file_is_tried_again(reply, cause):
    with serving(reply, SNAPSHOT, reply) as url:
        assert fetch(url) == SNAPSHOT
        assert cause in failure(url, retries=0)


@pytest.mark.parametrize(
    "whole", [SNAPSHOT.rstrip(b"\n"), b'<?xml version="1.0"?>\n<ades version="2022"/>', b"a|b\n1|2"]
)
def test_a_whole_file_needs_no_last_line_end(whole):
    with serving(whole) as url:
        assert fetch(url) == whole


@pytest.mark.parametrize(
    ("retry_after", "pause"),
    [
        ("120", 120),
        ("Mon, 01 Mar 2027 12:03:00 GMT", 180),
        ("Monday, 01-Mar-27 12:03:00 GMT", 180),
        ("Mon Mar  1 12:03:00 2027", 180),
        ("Tue, 02 Mar 2027 12:00:00 GMT", 600),
        ("Mon, 01 Mar 2027 11:00:00 GMT", 1),
        ("soon", 1),
    ],
)
def test_retry_after_is_seconds_or_a_date_by_the_servers_clock(pauses, retry_after, pause):
    with serving((503, {"Date": NOON, "Retry-After": retry_after}), SNAPSHOT) as url:
        assert fetch(url) == SNAPSHOT and pauses == [pause]


def test_a_proxy_is_named_without_its_password(monkeypatch, pauses):
    with serving() as origin, serving((407, {})) as proxy:
        url = origin.replace("http", "https")
        monkeypatch.setenv("https_proxy", proxy.replace("//", "//me:hunter2@"))
        assert f"the proxy {proxy.removeprefix('http://')} answered 407" in failure(url) and not pauses
        monkeypatch.setenv("https_proxy", f"http://me:hunter2@127.0.0.1:{(port := free_port())}")
        assert f"refused, through the proxy 127.0.0.1:{port}" in failure(url)
        for unusable in (f"gopher://me:hunter2@127.0.0.1:{port}", "http://me:hunter2@127.0.0.1:port"):
            monkeypatch.setenv("https_proxy", unusable)
            assert "write a proxy as http://host:port" in failure(url)


@pytest.mark.skipif(not shutil.which("openssl"), reason="no openssl on PATH")
def test_an_untrusted_certificate_says_how_to_trust_it(monkeypatch, pauses, tmp_path):
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key -out certificate -subj /CN=test"
    subprocess.run(["openssl", *request.split(), "-addext", "subjectAltName=IP:127.0.0.1"], cwd=tmp_path, check=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(tmp_path / "certificate", tmp_path / "key")
    with serving(SNAPSHOT, tls=tls) as url:
        assert "certificate is not trusted (self" in failure(url) and not pauses
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "absent"))
        assert "SSL_CERT_FILE or SSL_CERT_DIR cannot be loaded" in failure(url)
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "certificate"))
        assert fetch(url) == SNAPSHOT


def test_a_download_with_no_room_names_the_folder():
    with serving(SNAPSHOT) as url, pytest.raises(ArclinkError, match="cannot write in .*; set TMPDIR"), room_for(100):
        fetch(url)
