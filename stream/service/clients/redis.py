"""Connects to Redis: to one address, or to the primary that Sentinel names."""

import re
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from typing import Any
from urllib.parse import unquote, urlsplit

from redis.asyncio import ConnectionPool, Redis
from redis.asyncio.connection import parse_url
from redis.asyncio.retry import Retry
from redis.asyncio.sentinel import MasterNotFoundError, Sentinel
from redis.backoff import NoBackoff
from redis.exceptions import NoPermissionError, OutOfMemoryError, ReadOnlyError, RedisError

from bearingwatch.models.errors import InputError

from ... import config
from ...config.sources import secret
from ...config.tls import tls_context
from .login import host_and_port

_SENTINEL_URL = re.compile(r"(rediss?)\+sentinel://(.*@)?([^/@]+)/([^/]+)(/\d+)?/?")
# There are others to ask.
_SENTINEL_TIMEOUT_S = 2


@asynccontextmanager
async def open_redis(settings: config.Redis) -> AsyncIterator[Redis]:
    """A client that has answered. Redis's errors become `InputError`."""
    if not settings.url:
        raise InputError("name the Redis server with --redis URL, or redis.url in the config")
    async with AsyncExitStack() as stack:
        client, where = _client(settings.url, settings, stack)
        await stack.enter_async_context(client)
        try:
            try:
                await client.ping()
            except TypeError as error:  # an unknown option in the URL
                raise RedisError(error) from None
            yield client
        except RedisError as error:
            raise InputError(f"cannot use Redis at {where}: {explain(error)}") from None


def explain(error: Exception) -> str:
    text = str(error)
    if isinstance(error, OutOfMemoryError) or "maxmemory" in text:
        return "it is full. Raise its maxmemory; nothing is lost meanwhile"
    if isinstance(error, ReadOnlyError) or "read only replica" in text:
        return "it is a replica, which takes no writes. The address must lead to the primary"
    if isinstance(error, NoPermissionError) or "user executing the script" in text:
        return f"authorization failed ({text[:200]}). `bearingwatch doctor` lists what this login lacks"
    if isinstance(error, MasterNotFoundError):
        # Each Sentinel's error follows a description of its client.
        causes = "; ".join(re.findall(r"> - (.*?)(?:, <|$)", text))
        return f"no Sentinel names a primary for that service{f' ({causes[:600]})' * bool(causes)}"
    return text[:300] or type(error).__name__


def _client(url: str, settings: config.Redis, stack: AsyncExitStack) -> tuple[Redis, str]:
    """With its address as errors show it."""
    sentinel = _SENTINEL_URL.fullmatch(url)
    if sentinel:
        url = f"{sentinel[1]}://{sentinel[2] or ''}primary{sentinel[5] or ''}"
    try:
        options: dict[str, Any] = dict(parse_url(url))
        if sentinel and options.pop("host", None) != "primary":
            raise ValueError(url)
    except ValueError:
        raise InputError(
            "the Redis address is not a URL like redis://HOST:PORT/0, rediss://HOST:PORT/0 "
            "or redis+sentinel://HOST:PORT,HOST:PORT/SERVICE/0. A password is safer in redis.password_file"
        ) from None
    if password := secret("redis", settings.password_file):
        options["password"] = password
    # No retries here: after any error a partition starts again from what Redis holds.
    shared: dict[str, Any] = _tls(url, settings)
    shared |= {"socket_timeout": settings.timeout, "retry": Retry(NoBackoff(), 0)}
    if not sentinel:
        where = urlsplit(url).netloc.rpartition("@")[2] or urlsplit(url).path
        return Redis.from_pool(ConnectionPool(**shared | options)), where

    shared["ssl"] = options.pop("connection_class", None) is not None
    own = {
        "username": settings.sentinel_username,
        "password": secret("redis", settings.sentinel_password_file, "sentinel_password"),
        "socket_timeout": min(settings.timeout, _SENTINEL_TIMEOUT_S),
    }
    addresses = [host_and_port(address, "Sentinel") for address in sentinel[3].split(",")]
    sentinels = Sentinel(addresses, sentinel_kwargs=shared | own)
    for each in sentinels.sentinels:
        stack.push_async_callback(each.aclose)
    return sentinels.master_for(unquote(sentinel[4]), **shared | options), f"{sentinel[3]}/{sentinel[4]}"


def _tls(url: str, settings: config.Redis) -> dict[str, Any]:
    if not url.startswith("rediss:"):
        if settings.ca_file or settings.cert_file:
            raise InputError("redis.ca_file and redis.cert_file need a rediss:// address")
        return {}
    tls_context("redis", settings)
    return {
        "ssl_ca_certs": settings.ca_file,
        "ssl_certfile": settings.cert_file,
        "ssl_keyfile": settings.key_file,
        "ssl_check_hostname": True,
    }
