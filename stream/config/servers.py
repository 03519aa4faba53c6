"""`[kafka]` and `[redis]`: addresses, logins, timeouts and sizes."""

from typing import Annotated, Literal

from msgspec import Meta, field

from .kinds import Seconds, Secured, require_web_address

Bytes = Annotated[int, Meta(ge=1 << 14, le=1 << 30)]


class Kafka(Secured, frozen=True):
    servers: str | None = None
    partitions: Annotated[int, Meta(ge=1, le=4096)] = 6
    replication: Annotated[int, Meta(ge=1)] | None = None
    session_timeout: Seconds = Seconds(15)
    security_protocol: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] = "PLAINTEXT"
    sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER"] = "SCRAM-SHA-512"
    username: str | None = None
    token_url: str | None = None
    token_scope: str | None = None
    token_file: str | None = None
    token_command: str | None = None
    token_extensions: dict[str, str] = field(default_factory=dict)
    connect_timeout: Seconds = Seconds(10)
    request_timeout: Seconds = Seconds(30)
    # Azure Event Hubs closes a connection after 240 idle seconds, or at a request over 1,046,528 bytes.
    max_idle: Seconds = Seconds(180)
    max_request_bytes: Bytes = 1_000_000
    fetch_bytes: Bytes | None = None

    def __post_init__(self) -> None:
        if not 6 <= self.session_timeout <= 300:
            raise ValueError("session_timeout must be from 6s to 5m")
        if not (1 <= self.connect_timeout <= 600 and 1 <= self.request_timeout <= 600):
            raise ValueError("connect_timeout and request_timeout must be from 1s to 10m")
        if self.max_idle <= self.request_timeout:
            raise ValueError("max_idle must be longer than request_timeout")
        sources = [each for each in (self.token_url, self.token_file, self.token_command) if each]
        if len(sources) != (self.sasl_mechanism == "OAUTHBEARER"):
            raise ValueError(
                'sasl_mechanism = "OAUTHBEARER" goes with one of token_url, token_file and token_command'
            )
        if self.token_url:
            require_web_address("token_url", self.token_url)


class Redis(Secured, frozen=True):
    url: str | None = None
    timeout: Seconds = Seconds(10)
    sentinel_username: str | None = None
    sentinel_password_file: str | None = None

    def __post_init__(self) -> None:
        if not 1 <= self.timeout <= 600:
            raise ValueError("timeout must be from 1s to 10m")
