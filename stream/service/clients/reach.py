"""Finds a broker that answers, and says of each other one why it does not.

The clients try their addresses one after another, so a silent one takes all their time, and they end
with one error for all. So they are given a single address that has just answered.
"""

import asyncio
import itertools
import os
import socket
import ssl
import time
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from aiokafka import errors
from aiokafka.client import ConnectionGroup
from aiokafka.conn import create_conn
from aiokafka.protocol.metadata import MetadataRequest

from bearingwatch.models.errors import InputError

from ...config import Kafka
from .login import bootstrap_addresses, host_and_port, login_options
from .tokens import TokenUnavailable

_PAUSE_S = 0.5
_LOGIN_ERRORS = (
    errors.AuthenticationFailedError,
    errors.SaslAuthenticationFailed,
    errors.UnsupportedSaslMechanismError,
    errors.IllegalSaslStateError,
)


class KafkaUnreachable(InputError, errors.KafkaConnectionError):
    """A worker that has started tries again, and a command stops."""

    def __str__(self) -> str:
        return str(self.args[0])


class Probe(NamedTuple):
    problem: str | None
    may_pass: bool = False  # as when the broker is only starting
    away: bool = False
    advertised: Sequence[str] = ()  # the addresses by which clients reach the cluster's brokers


async def answering(settings: Kafka) -> str:
    """The first bootstrap address that answers."""
    deadline, failed = time.monotonic() + settings.connect_timeout, dict[str, Probe]()

    async def persist(address: str) -> str | None:
        while (found := await probe(settings, address)).problem:
            failed[address] = found
            if not found.may_pass or time.monotonic() + _PAUSE_S > deadline:
                return None
            await asyncio.sleep(_PAUSE_S)
        return address

    tasks = [asyncio.create_task(persist(address)) for address in bootstrap_addresses(settings)]
    try:
        for done in asyncio.as_completed(tasks):
            if address := await done:
                return address
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
    raise KafkaUnreachable(unreachable(settings, failed))


def keep_in_touch(client: Any, settings: Kafka) -> None:
    """Let an aiokafka client return to the bootstrap addresses when no broker that it knows answers.

    It knows only the brokers that were up when it last asked, and would wait for those for ever.
    """
    ask, spare = client._metadata_update, ("bootstrap", ConnectionGroup.DEFAULT)
    addresses = itertools.cycle(bootstrap_addresses(settings))

    async def ask_anyone(cluster: Any, topics: Any) -> bool:
        if await ask(cluster, topics):
            return True
        if earlier := client._conns.pop(spare, None):
            earlier.close()
        host, port = host_and_port(next(addresses), "Kafka")
        try:
            async with asyncio.timeout(min(settings.connect_timeout, settings.request_timeout)):
                client._conns[spare] = await create_conn(host, port, **login_options(settings))
        except (OSError, InputError, errors.KafkaError):
            return False
        return await ask(cluster, topics)

    client._metadata_update = ask_anyone


def unreachable(settings: Kafka, failed: Mapping[str, Probe]) -> str:
    """A broker that answered with a refusal comes before one that is away."""
    causes: dict[str | None, list[str]] = {}
    for address, found in sorted(failed.items(), key=lambda pair: (pair[1].away, pair[0])):
        causes.setdefault(found.problem, []).append(address)
    return "cannot use Kafka " + "; ".join(
        f"at {','.join(addresses)} over {settings.security_protocol}: {cause}"
        for cause, addresses in causes.items()
    )


async def probe(settings: Kafka, address: str) -> Probe:
    """Connect, log in and ask for the brokers, once."""
    options, (host, port) = login_options(settings), host_and_port(address, "Kafka")
    try:
        if provider := options.get("sasl_oauth_token_provider"):
            await provider.token()
        async with asyncio.timeout(settings.connect_timeout):
            connection = await create_conn(host, port, **options)
            try:
                brokers = (await connection.send(MetadataRequest([]))).brokers
            finally:
                connection.close()
    except (OSError, errors.KafkaError) as error:
        return _failed(settings, error)
    if not brokers:
        # aiokafka takes the refusal of a token for a success, and the broker then answers with nothing.
        hint = ", as after a failed authentication. Check the token" if provider else ""
        return Probe(f"it names no broker{hint}", True)
    return Probe(None, advertised=[f"[{h}]:{p}" if ":" in h else f"{h}:{p}" for _, h, p, *_ in brokers])


def _failed(settings: Kafka, error: Exception) -> Probe:
    login = "the token" if settings.sasl_mechanism == "OAUTHBEARER" else "the username and password"
    if isinstance(error, TokenUnavailable):
        return Probe(str(error))
    if isinstance(error, ssl.SSLCertVerificationError):
        return Probe(f"certificate verify failed ({error.verify_message}). Check kafka.ca_file")
    if isinstance(error, _LOGIN_ERRORS):
        said = str(error.args[0])[:300] if error.args else type(error).__name__
        return Probe(f"authentication failed ({said}). Check {login}, and kafka.sasl_mechanism")
    if isinstance(error, TimeoutError | errors.RequestTimedOutError):
        return Probe(f"no answer within {settings.connect_timeout} s (kafka.connect_timeout)", True, True)
    if isinstance(error, socket.gaierror):
        return Probe(f"DNS does not know the name ({error.strerror})", True, True)
    if isinstance(error, errors.KafkaError | ssl.SSLError | ConnectionResetError | BrokenPipeError):
        # A broker's refusal is lost if the end of the connection arrives along with it.
        hint = "Check kafka.security_protocol"
        if settings.security_protocol.startswith("SASL"):
            hint += f". A failed authentication ends so too: check {login}, and kafka.sasl_mechanism"
        elif settings.security_protocol == "SSL":
            hint += " and kafka.cert_file"
        return Probe(f"the broker disconnected. {hint}", True)
    number = getattr(error, "errno", None)
    return Probe(os.strerror(number) if number else str(error), True, True)
