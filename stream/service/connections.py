"""Addresses, TLS and credentials, the same for every Kafka and Redis client."""

import re
from typing import Any
from urllib.parse import urlsplit

from redis.asyncio import ConnectionPool, Redis
from redis.asyncio.connection import parse_url
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff
from redis.exceptions import RedisError

from bearingwatch.models.errors import InputError

from .. import config
from ..config.sources import secret
from ..config.tls import tls_context

_REDIS_TIMEOUT_S = 10


def kafka_options(settings: config.Kafka) -> dict[str, Any]:
    """Keyword arguments that kafka-python and aiokafka both take."""
    if not settings.servers:
        raise InputError("name the Kafka brokers with --kafka HOST:PORT, or kafka.servers in the config")
    servers = [server.strip() for server in settings.servers.split(",")]
    for server in servers:
        address = re.fullmatch(r"(?:[\w.-]+|\[[\da-fA-F:]+\]):(\d{1,5})", server)
        if not address or not 0 < int(address[1]) < 65536:
            raise InputError(f"the Kafka address {server.rpartition('@')[2]!r} is not HOST:PORT")
    options: dict[str, Any] = {
        "bootstrap_servers": servers,
        "client_id": "bearingwatch",
        "security_protocol": settings.security_protocol,
    }
    if settings.security_protocol.endswith("SSL"):
        options["ssl_context"] = tls_context("kafka", settings)
    elif settings.ca_file or settings.cert_file:
        raise InputError("kafka.ca_file and kafka.cert_file need kafka.security_protocol SSL or SASL_SSL")
    if settings.security_protocol.startswith("SASL"):
        password = secret("kafka", settings.password_file)
        if not (settings.username and password):
            raise InputError(
                "SASL needs kafka.username, and BEARINGWATCH_KAFKA_PASSWORD or kafka.password_file"
            )
        options["sasl_mechanism"] = settings.sasl_mechanism
        options["sasl_plain_username"], options["sasl_plain_password"] = settings.username, password
    elif settings.username:
        raise InputError("kafka.username needs kafka.security_protocol SASL_SSL or SASL_PLAINTEXT")
    return options


async def connect_redis(settings: config.Redis) -> Redis:
    if not settings.url:
        raise InputError("name the Redis server with --redis URL, or redis.url in the config")
    try:
        options: dict[str, Any] = dict(parse_url(settings.url))
    except ValueError:
        raise InputError("the Redis address is not a URL like redis://HOST:PORT/0 or rediss://...") from None
    if password := secret("redis", settings.password_file):
        options["password"] = password
    if settings.url.startswith("rediss:"):
        tls_context("redis", settings)
        options |= {
            "ssl_ca_certs": settings.ca_file,
            "ssl_certfile": settings.cert_file,
            "ssl_keyfile": settings.key_file,
            "ssl_check_hostname": True,
        }
    elif settings.ca_file or settings.cert_file:
        raise InputError("redis.ca_file and redis.cert_file need a rediss:// address")
    # No retries here: after any error a partition starts again from what Redis holds.
    defaults = {"socket_timeout": _REDIS_TIMEOUT_S, "retry": Retry(NoBackoff(), 0)}
    client = Redis.from_pool(ConnectionPool(**defaults | options))  # type: ignore[arg-type]
    try:
        await client.ping()
    except (RedisError, OSError, TypeError) as error:
        await client.aclose()
        url = urlsplit(settings.url)
        where = url.netloc.rpartition("@")[2] or url.path
        raise InputError(f"cannot use Redis at {where}: {error}") from None
    return client
