import socketserver
import threading
from contextlib import nullcontext, suppress
from itertools import chain, repeat
from types import SimpleNamespace

import pytest

from bearingwatch.models.errors import InputError
from bearingwatch.stream.config import Config, Kafka, Seconds
from bearingwatch.stream.service import topics


class HangsUp(socketserver.BaseRequestHandler):
    def handle(self):
        # The client may leave a last connection open and silent, which would hold up the server's shutdown.
        self.request.settimeout(1)
        with suppress(TimeoutError):
            self.request.recv(4096)


@pytest.mark.parametrize("protocol", ["PLAINTEXT", "SASL_PLAINTEXT"])
def test_a_broker_that_hangs_up_on_a_login_points_to_the_credentials(monkeypatch, protocol):
    monkeypatch.setenv("BEARINGWATCH_KAFKA_PASSWORD", "wrong-word")
    login = {"username": "ops"} if "SASL" in protocol else {}
    brief = {"security_protocol": protocol, "connect_timeout": Seconds(1)}
    with socketserver.TCPServer(("127.0.0.1", 0), HangsUp) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        kafka = Kafka(servers=f"127.0.0.1:{server.server_address[1]}", **brief, **login)
        with pytest.raises(InputError, match="disconnected") as caught:
            topics.ensure_topics(Config(kafka=kafka))
        server.shutdown()
    assert ("authentication" in str(caught.value)) == bool(login)


def test_a_new_topic_is_awaited_until_the_broker_that_answers_knows_it(monkeypatch):
    config = Config(kafka=Kafka(request_timeout=Seconds(1)))
    absent = {"name": config.topic("days"), "error_code": 3, "partitions": []}
    leaderless, served = (absent | {"error_code": 0, "partitions": [{"error_code": n}]} for n in (5, 0))

    def ensure(*answers):
        answers = chain(answers, repeat(absent))
        admin = SimpleNamespace(
            describe_topics=lambda _: [next(answers)],
            create_topics=lambda *_, **__: {"topics": [{"error_code": 0}]},
        )
        monkeypatch.setattr(topics, "blocking_client", lambda *_: nullcontext(admin))
        return topics.ensure_topics(config, ("days",))

    assert ensure(absent, absent, leaderless, served)["days"].partitions == 1
    with pytest.raises(InputError, match="does not serve it after 1 s"):
        ensure()
