"""`[registry]`: where the schemas of Avro messages come from."""

import re

from .kinds import Secured


class Registry(Secured, frozen=True):
    url: str | None = None
    schema_file: str | None = None
    username: str | None = None

    def __post_init__(self) -> None:
        if self.url and self.schema_file:
            raise ValueError("set url or schema_file, not both")
        if self.url and "@" in self.url:
            raise ValueError("url takes no credentials; use username and password_file")
        address = r"https?://(?:[\w.-]+|\[[\da-fA-F:]+\])(?::\d{1,5})?(?:/[\w./~%-]*)?"
        if self.url and not re.fullmatch(address, self.url, re.ASCII):
            raise ValueError("url is not like https://HOST:PORT")
        if (self.ca_file or self.cert_file) and not (self.url or "").startswith("https:"):
            raise ValueError("ca_file and cert_file need an https:// url")
