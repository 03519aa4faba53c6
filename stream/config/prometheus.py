"""`[prometheus]`: where the daily history is written."""

from bearingwatch.models.series.timegrid import DAY_S

from .kinds import Seconds, Secured, require_web_address


class Prometheus(Secured, frozen=True):
    url: str | None = None
    max_age: Seconds = Seconds(365 * DAY_S)
    timeout: Seconds = Seconds(30)
    username: str | None = None
    token_file: str | None = None

    def __post_init__(self) -> None:
        if self.url:
            require_web_address("url", self.url)
        if (self.ca_file or self.cert_file) and not (self.url or "").startswith("https:"):
            raise ValueError("ca_file and cert_file need an https:// url")
        if self.username and self.token_file:
            raise ValueError("set username or token_file, not both")
        if not 3 * DAY_S <= self.max_age <= 3650 * DAY_S:
            raise ValueError("max_age must be from 3d to 3650d")
        if not 1 <= self.timeout <= 600:
            raise ValueError("timeout must be from 1s to 10m")

    def oldest_day(self, now_s: float) -> int:
        """The first day that began within `max_age`."""
        return int(now_s - self.max_age) // DAY_S + 1
