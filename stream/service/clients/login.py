"""Addresses, TLS and credentials, the same for every Kafka client."""

import re
from typing import Any

from bearingwatch.models.errors import InputError

from ...config import Kafka
from ...config.sources import secret
from ...config.tls import tls_context
from .tokens import AsyncTokenProvider, TokenProvider


def host_and_port(address: str, kind: str) -> tuple[str, int]:
    found = re.fullmatch(r"(?:((?:[\w-]{1,63}\.)*[\w-]{1,63}\.?)|\[([\da-fA-F:]+)\]):(\d{1,5})", address)
    if not found or not 0 < int(found[3]) < 65536:
        raise InputError(f"the {kind} address {address.rpartition('@')[2]!r} is not HOST:PORT")
    return found[1] or found[2], int(found[3])


def bootstrap_addresses(settings: Kafka) -> list[str]:
    if not settings.servers:
        raise InputError("name the Kafka brokers with --kafka HOST:PORT, or kafka.servers in the config")
    addresses = [address.strip() for address in settings.servers.split(",")]
    for address in addresses:
        host_and_port(address, "Kafka")
    return addresses


def client_options(settings: Kafka, bootstrap: str, blocking: bool = False) -> dict[str, Any]:
    """Keyword arguments for a client of aiokafka, or with `blocking`, of kafka-python."""
    options = login_options(settings, blocking) | {
        "bootstrap_servers": [bootstrap],
        "request_timeout_ms": settings.request_timeout * 1000,
        "connections_max_idle_ms": settings.max_idle * 1000,
        "metadata_max_age_ms": settings.max_idle * 1000,
    }
    return options | ({"bootstrap_timeout_ms": settings.connect_timeout * 1000} if blocking else {})


def login_options(settings: Kafka, blocking: bool = False) -> dict[str, Any]:
    options: dict[str, Any] = {"client_id": "bearingwatch", "security_protocol": settings.security_protocol}
    if settings.security_protocol.endswith("SSL"):
        options["ssl_context"] = tls_context("kafka", settings)
    elif settings.ca_file or settings.cert_file:
        raise InputError("kafka.ca_file and kafka.cert_file need kafka.security_protocol SSL or SASL_SSL")
    by_token = settings.sasl_mechanism == "OAUTHBEARER"
    if not settings.security_protocol.startswith("SASL"):
        if settings.username or by_token:
            given = "kafka.username" if settings.username else "OAUTHBEARER"
            raise InputError(f"{given} needs kafka.security_protocol SASL_SSL or SASL_PLAINTEXT")
        return options
    options["sasl_mechanism"] = settings.sasl_mechanism
    password = secret("kafka", settings.password_file)
    if (settings.token_url or not by_token) and not (settings.username and password):
        raise InputError("SASL needs kafka.username, and BEARINGWATCH_KAFKA_PASSWORD or kafka.password_file")
    if by_token:
        provider = TokenProvider(settings) if blocking else AsyncTokenProvider(settings)
        return options | {"sasl_oauth_token_provider": provider}
    return options | {"sasl_plain_username": settings.username, "sasl_plain_password": password}
