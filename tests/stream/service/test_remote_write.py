"""Answers that a real Prometheus does not give. tests/system/test_history.py has those that it does."""

import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from bearingwatch.models.errors import InputError
from bearingwatch.stream.config import Prometheus
from bearingwatch.stream.service.remote_write import NotWritten, PointsRefused, RemoteWrite


@pytest.fixture
def gateway():
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            self.rfile.read(int(self.headers["Content-Length"]))
            server.logins.append(self.headers["Authorization"])
            self.send_response(server.status)
            self.send_header("Content-Type", server.kind)
            self.send_header("Location", f"{server.url}/elsewhere")
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.url, server.logins = f"http://127.0.0.1:{server.server_port}", []
        server.status, server.kind = 204, "text/plain"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.mark.parametrize(("status", "kind"), [(200, "text/html"), (307, ""), (429, ""), (503, "")])
def test_a_login_page_a_redirect_or_an_overload_is_no_success(gateway, status, kind):
    gateway.status, gateway.kind = status, kind
    with pytest.raises(NotWritten, match=f"HTTP {status}") as caught:
        RemoteWrite(gateway.url, Prometheus()).write([])
    assert not isinstance(caught.value, PointsRefused)
    assert gateway.logins == [None]


def test_a_token_is_read_for_each_request_and_never_shown(gateway, tmp_path):
    (path := tmp_path / "token").write_text("first\n")
    client = RemoteWrite(gateway.url, Prometheus(token_file=str(path)))
    client.write([])
    path.write_text("second")
    client.write([])
    assert gateway.logins == ["Bearer first", "Bearer second"]
    path.write_text("secret\nmore")
    with pytest.raises(InputError, match="one token") as caught:
        client.write([])
    assert "secret" not in str(caught.value)
