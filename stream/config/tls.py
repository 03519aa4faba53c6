"""The TLS context that a server's section of the settings describes."""

import ssl
from pathlib import Path

from bearingwatch.models.errors import InputError

from .kinds import Secured


def tls_context(section: str, settings: Secured) -> ssl.SSLContext:
    files = {key: getattr(settings, key) for key in ("ca_file", "cert_file", "key_file")}
    for key, path in files.items():
        if path and not Path(path).is_file():
            raise InputError(f"{section}.{key}: there is no file {path}")
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
        if settings.cert_file:
            context.load_cert_chain(settings.cert_file, settings.key_file, password="")
    except OSError as error:
        given = ", ".join(f"{section}.{key}" for key, path in files.items() if path)
        raise InputError(f"{given}: not usable PEM files ({error})") from None
    return context
