"""Reads the settings: defaults, then a TOML file, then `BEARINGWATCH_*` variables, then flags."""

import difflib
import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import msgspec

from bearingwatch.models.errors import InputError

from . import Config, Seconds

PREFIX = "BEARINGWATCH_"
_PASSWORDS = (
    "kafka.password",
    "redis.password",
    "redis.sentinel_password",
    "registry.password",
    "prometheus.password",
)
_FLAGS = ("config", "models", "kafka", "redis")


def load_config(path: Path | None = None, flags: Mapping[str, object] | None = None) -> Config:
    """`flags` maps dotted keys to values, with None for a flag that was not given."""
    tree = _read(path) if path else {}
    _convert(tree, str(path))
    sources, variables = [], _own_variables()
    for key in setting_keys():
        variable = _variable(key)
        if flags and flags.get(key) is not None:
            _assign(tree, key, flags[key])
            sources.append("the command line")
        elif value := variables.get(variable):
            _assign(tree, key, value.split(",") if key == "alarms.warn_on" else value)
            sources.append(variable)
    return _convert(tree, " or ".join(dict.fromkeys(sources)), strict=False)


def unknown_variables() -> dict[str, str | None]:
    """The `BEARINGWATCH_*` variables that nothing reads, each with the one that it may have meant."""
    known = [_variable(key).removeprefix(PREFIX) for key in (*setting_keys(), *_PASSWORDS, *_FLAGS)]
    given = {name: name.upper().removeprefix(PREFIX) for name in _own_variables()}
    return {
        name: next((PREFIX + near for near in difflib.get_close_matches(rest, known, 1)), None)
        for name, rest in sorted(given.items())
        if name.removeprefix(PREFIX) not in known and not rest.startswith("TEST_")
    }


def secret(section: str, password_file: str | None, key: str = "password") -> str | None:
    """A password from its variable or its file. It is never part of the settings, so never shown."""
    if password := os.environ.get(_variable(f"{section}.{key}")):
        return password
    if password_file is None:
        return None
    try:
        return Path(password_file).read_text(encoding="utf-8").rstrip("\r\n")
    except (OSError, UnicodeDecodeError) as error:
        reason = error.strerror if isinstance(error, OSError) else "it is not UTF-8 text"
        raise InputError(f"{section}.{key}_file: cannot read {password_file} ({reason})") from None


def setting_keys(section: type[msgspec.Struct] = Config, prefix: str = "") -> Iterator[str]:
    """The dotted key of every setting."""
    for field in msgspec.structs.fields(section):
        if isinstance(field.type, type) and issubclass(field.type, msgspec.Struct):
            yield from setting_keys(field.type, f"{prefix}{field.name}.")
        else:
            yield prefix + field.name


def _variable(key: str) -> str:
    return PREFIX + key.replace(".", "_").upper()


def _own_variables() -> dict[str, str]:
    """Without those that Kubernetes sets for each service, whose name may well begin with ours."""
    found = {name: value for name, value in os.environ.items() if name.upper().startswith(PREFIX)}
    services = [
        name.removesuffix("_PORT")
        for name, value in found.items()
        if name.endswith("_PORT") and re.match("(tcp|udp|sctp)://", value)
    ]
    links = tuple(f"{service}_{part}" for service in services for part in ("PORT", "SERVICE_"))
    return {name: value for name, value in found.items() if not name.startswith(links)}


def _read(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"{path}: cannot read the config ({error.strerror})") from error
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: the config is not UTF-8 text; save it as UTF-8") from error
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from error


def _assign(tree: dict[str, Any], key: str, value: object) -> None:
    *sections, name = key.split(".")
    for section in sections:
        tree = tree.setdefault(section, {})
    tree[name] = value


def _convert(tree: dict[str, Any], source: str, strict: bool = True) -> Config:
    try:
        return msgspec.convert(tree, Config, strict=strict, dec_hook=lambda _, value: Seconds.parse(value))
    except msgspec.ValidationError as error:
        raise InputError(f"{source}: {_explain(str(error))}") from error


def _explain(message: str) -> str:
    message = message.replace(" - at `$.", ", at `")
    unknown = re.match(r"Object contains unknown field `(.*?)`(?:, at `(.*)`)?", message)
    if not unknown:
        return message
    key = f"{unknown[2]}.{unknown[1]}" if unknown[2] else unknown[1]
    if key in _PASSWORDS:
        return f"a password does not go in the config: use {key}_file or {_variable(key)}"
    keys = list(setting_keys())
    near = [k for k in keys if k.endswith("." + unknown[1])] or difflib.get_close_matches(key, keys, 1)
    return f"unknown setting `{key}`" + (f"; did you mean `{near[0]}`?" if near else "")
