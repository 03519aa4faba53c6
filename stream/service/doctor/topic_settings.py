"""Whether a topic's settings keep and take what bearingwatch sends there."""

from collections.abc import Iterator, Mapping

from ...scada.messages.limits import MAX_MESSAGE_BYTES
from .findings import Finding

_DAY_MS = 86_400_000
_REBUILT = "so Redis cannot be rebuilt whole, and a longer stop of the workers loses data"
_UNREAD = "so a consumer that is away for longer misses them"
_DELETION_COSTS = {"samples": _REBUILT, "days": _REBUILT, "maintenance": _REBUILT, "alarms": _UNREAD}
# A sample or a letter has up to the decoder's limit, and its headers. Fifty days go in one message.
_LARGEST = dict.fromkeys(("samples", "days", "dead_letters"), MAX_MESSAGE_BYTES + 10_000)
_LARGEST_EVENT = 1 << 16


def check_settings(role: str, name: str, settings: Mapping[str, str]) -> Iterator[Finding]:
    if "compact" in settings.get("cleanup.policy", ""):
        text = "it is compacted, which keeps only the last message of each turbine"
        yield Finding("error", name, text, "Set cleanup.policy=delete.")
    keeps_ms, keeps_bytes = (int(settings.get(key, -1)) for key in ("retention.ms", "retention.bytes"))
    cost = _DELETION_COSTS.get(role, _UNREAD)
    if keeps_ms >= 0 and (role in _DELETION_COSTS or keeps_ms < 7 * _DAY_MS):
        text = f"it deletes messages after {keeps_ms / _DAY_MS:.3g} days, {cost}"
        yield Finding(
            "warning", name, text, f"Set retention.ms={-1 if role in _DELETION_COSTS else 30 * _DAY_MS}."
        )
    if keeps_bytes >= 0 and role in _DELETION_COSTS:
        text = f"it keeps only {keeps_bytes:,} bytes a partition, {cost}"
        yield Finding("warning", name, text, "Set retention.bytes=-1.")
    largest = _LARGEST.get(role, _LARGEST_EVENT)
    if (limit := int(settings.get("max.message.bytes", largest))) < largest:
        cost = "is cut short" if role == "dead_letters" else "from a worker stalls its partition"
        text = f"it takes messages of up to {limit:,} bytes, and a larger one {cost}"
        yield Finding("warning", name, text, f"Set max.message.bytes={max(largest, 1 << 20)} or more.")
    if role in ("samples", "maintenance") and settings.get("message.timestamp.type") == "CreateTime":
        text = "it has the senders' timestamps, so a rebuild accepts what was once refused as in the future"
        yield Finding("warning", name, text, "Set message.timestamp.type=LogAppendTime.")
