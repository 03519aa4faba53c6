"""Docker gives every container the proxy of its client's config. The stack must not depend on it."""

import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from tests.deployment.compose import Stack
from tests.support.needs import tool


class _Ready(BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(200)
        self.send_header("Content-Length", "0")
        self.end_headers()


@contextmanager
def answering(port):
    with HTTPServer(("127.0.0.1", port), _Ready) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield
        finally:
            server.shutdown()


@pytest.fixture
def stack(tmp_path):
    return Stack(tmp_path, REDIS_PASSWORD="one", GRAFANA_ADMIN_PASSWORD="another")


@pytest.mark.parametrize(
    ("name", "port", "program"),
    [("worker", "9464", None), ("prometheus", "9090", "wget"), ("grafana", "3000", "curl")],
)
def test_a_health_check_goes_past_the_proxy(stack, name, port, program):
    if program:
        tool(program, program)
    assert not stack.healthy(name)
    with answering(stack.ports[port]):
        assert stack.healthy(name)


def test_grafana_asks_prometheus_directly_and_keeps_the_proxy_for_notifications(stack):
    shown = stack.execute("grafana", "printenv", "HTTP_PROXY", "http_proxy", "HTTPS_PROXY").stdout
    assert shown.splitlines() == ["", "", stack.proxy]
