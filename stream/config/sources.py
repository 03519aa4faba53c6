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


def load_config(path: Path | None = None, flags: Mapping[str, object] | None = None) -> Config:
    """`flags` maps dotted keys to values, with None for a flag that was not given."""
    tree = _read(path) if path else {}
    _convert(tree, str(path))
    sources = []
    for key in setting_keys():
        variable = PREFIX + key.replace(".", "_").upper()
        if flags and flags.get(key) is not None:
            _assign(tree, key, flags[key])
            sources.append("the command line")
        elif os.environ.get(variable):
            value = os.environ[variable]
            _assign(tree, key, value.split(",") if key == "alarms.warn_on" else value)
            sources.append(variable)
    return _convert(tree, " or ".join(dict.fromkeys(sources)), strict=False)


def secret(section: str, password_file: str | None) -> str | None:
    """A password from its variable or its file. It is never part of the settings, so never shown."""
    if password := os.environ.get(f"{PREFIX}{section.upper()}_PASSWORD"):
        return password
    if password_file is None:
        return None
    try:
        return Path(password_file).read_text(encoding="utf-8").rstrip("\r\n")
    except (OSError, UnicodeDecodeError) as error:
        reason = error.strerror if isinstance(error, OSError) else "it is not UTF-8 text"
        raise InputError(f"{section}.password_file: cannot read {password_file} ({reason})") from None


def setting_keys(section: type[msgspec.Struct] = Config, prefix: str = "") -> Iterator[str]:
    """The dotted key of every setting."""
    for field in msgspec.structs.fields(section):
        if isinstance(field.type, type) and issubclass(field.type, msgspec.Struct):
            yield from setting_keys(field.type, f"{prefix}{field.name}.")
        else:
            yield prefix + field.name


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
    if key in ("kafka.password", "redis.password", "registry.password"):
        return (
            f"a password does not go in the config: use {key}_file or {PREFIX}{key.replace('.', '_').upper()}"
        )
    keys = list(setting_keys())
    near = [k for k in keys if k.endswith("." + unknown[1])] or difflib.get_close_matches(key, keys, 1)
    return f"unknown setting `{key}`" + (f"; did you mean `{near[0]}`?" if near else "")
