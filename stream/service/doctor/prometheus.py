"""The checks of the Prometheus that takes the daily history. They write no sample."""

import re
from collections.abc import Iterator

import msgspec

from bearingwatch.models.errors import InputError
from bearingwatch.models.series.timegrid import DAY_S

from ...config import Prometheus
from ..remote_write import WRITE_PATH, RemoteWrite
from .findings import Finding

_UNITS_S = {"y": 365 * DAY_S, "w": 7 * DAY_S, "d": DAY_S, "h": 3600, "m": 60, "s": 1, "ms": 0.001}
# The running config has the window in milliseconds, under the name of its field in the source.
_WINDOW = re.compile(r"out_?of_?order_?time_?window: (\w+)")


class _Status(msgspec.Struct, rename="camel"):
    yaml: str = ""
    storage_retention: str = ""


class _Reply(msgspec.Struct):
    data: _Status


def check_prometheus(url: str, settings: Prometheus) -> Iterator[Finding]:
    try:
        client = RemoteWrite(url, settings)
        client.write([])
        config, runtime = _status(client, "config"), _status(client, "runtimeinfo")
    except InputError as error:
        yield Finding("error", "Prometheus", str(error), "Until this is mended, the history waits in Redis.")
        return
    yield Finding("ok", "Prometheus", f"{url} takes remote writes")
    days = f"{settings.max_age / DAY_S:g}d"
    if not (config and config.yaml and runtime):
        remedy = f"Make sure that it takes and keeps samples that are {days} old."
        yield Finding("skipped", "Prometheus", "it does not tell which old samples it takes", remedy)
        return
    window = _WINDOW.search(config.yaml)
    if (window_s := _seconds(window[1]) if window else 0) < settings.max_age:
        text = f"it refuses samples that are more than {window_s / DAY_S:g} days old"
        remedy = (
            f"Set storage.tsdb.out_of_order_time_window to {days} in its config, or lower prometheus.max_age."
        )
        yield Finding("error", "Prometheus", text, remedy)
    # The retention is a time, a size, or "TIME or SIZE".
    if 0 < (kept_s := _seconds(runtime.storage_retention.split(" or ")[0])) < settings.max_age:
        text = f"it deletes samples that are more than {kept_s / DAY_S:g} days old"
        remedy = f"Start it with --storage.tsdb.retention.time={days}, or lower prometheus.max_age."
        yield Finding("warning", "Prometheus", text, remedy)


def _status(client: RemoteWrite, page: str) -> _Status | None:
    """Other receivers, such as Mimir, have other paths and pages."""
    if not client.path.endswith(WRITE_PATH):
        return None
    text = client.read(f"{client.path.removesuffix('write')}status/{page}")
    try:
        return msgspec.json.decode(text or "", type=_Reply).data
    except msgspec.DecodeError:
        return None


def _seconds(duration: str) -> float:
    if duration.isdigit():
        return int(duration) / 1000
    return sum(int(count) * _UNITS_S[unit] for count, unit in re.findall(r"(\d+)(ms|[ywdhms])", duration))
