"""`[registry]`: where the schemas of Avro messages come from."""

from .kinds import Secured, require_web_address


class Registry(Secured, frozen=True):
    url: str | None = None
    schema_file: str | None = None
    username: str | None = None

    def __post_init__(self) -> None:
        if self.url and self.schema_file:
            raise ValueError("set url or schema_file, not both")
        if self.url:
            require_web_address("url", self.url)
        if (self.ca_file or self.cert_file) and not (self.url or "").startswith("https:"):
            raise ValueError("ca_file and cert_file need an https:// url")
