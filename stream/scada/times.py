"""Turns a column of times into seconds since 1970."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import tzinfo

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bearingwatch.models.errors import InputError
from bearingwatch.models.series.signals import Flags, Ints
from bearingwatch.models.series.timegrid import DAY_S, EARLIEST_S

from . import stamps

# Rows that have no time carry the reason in place of one.
EMPTY, UNREADABLE, TOO_EARLY, SKIPPED_HOUR, DOUBLED_HOUR = range(-5, 0)
REASONS = {
    EMPTY: "is empty",
    UNREADABLE: "is not a date and time",
    TOO_EARLY: "is before 1990",
    SKIPPED_HOUR: "does not exist in {zone}; is input.timezone right?",
    DOUBLED_HOUR: "occurs twice in {zone}, and the rows' order does not tell which is meant",
}


@dataclass(frozen=True, slots=True)
class Times:
    time_s: Ints
    local: Flags  # the rows that state no offset


def parse_times(column: pa.ChunkedArray, date_order: str | None, all_local: bool = False) -> Times:
    """With `all_local`, each stamp is what the clock showed, whatever offset it claims."""
    if not pa.types.is_timestamp(column.type):
        column = column.cast(pa.string())
        column = column if all_local else _as_iso(column) or column
    if pa.types.is_timestamp(column.type):
        per_second = stamps.PER_SECOND[("s", "ms", "us", "ns").index(column.type.unit)]
        time_s = np.concatenate([chunk.to_numpy() for chunk in column.cast(pa.int64()).fill_null(0).chunks])
        if per_second > 1:
            time_s = (time_s + per_second // 2) // per_second
        time_s[time_s < EARLIEST_S] = TOO_EARLY
        time_s[time_s > stamps.LATEST_S] = UNREADABLE
        if column.null_count:
            time_s[np.asarray(column.is_null())] = EMPTY
        # A stored time in a real zone has been converted, so only a claim of UTC can be false.
        is_local = column.type.tz is None or (all_local and column.type.tz in ("UTC", "Etc/UTC", "+00:00"))
        return Times(time_s, np.full(len(time_s), is_local))
    encoded = column.fill_null("").combine_chunks().dictionary_encode()
    distinct, codes = _spelled_out(encoded.dictionary, date_order, all_local), encoded.indices.to_numpy()
    return Times(distinct.time_s[codes], distinct.local[codes])


def in_utc(times: Times, zone: tzinfo, series: Ints) -> Ints:
    """Apply the zone to the local rows. `series` tells apart the turbines, whose clocks step back singly."""
    rows = np.flatnonzero(times.local & (times.time_s >= 0))
    if str(zone) == "UTC" or not len(rows):
        return times.time_s
    codes, distinct = pd.factorize(times.time_s[rows])
    local = pd.DatetimeIndex(distinct.astype("datetime64[s]"))
    readings = []
    for summer in (True, False):
        zoned = local.tz_localize(zone, ambiguous=np.full(len(local), summer), nonexistent="NaT")
        utc_s = np.array(zoned.tz_convert(None), "datetime64[s]").astype(np.int64)
        readings.append(np.where(zoned.isna(), SKIPPED_HOUR, utc_s))
    early, late = np.minimum(*readings)[codes], np.maximum(*readings)[codes]

    nights: dict[tuple[int, int], list[int]] = {}
    for at in np.flatnonzero(early != late).tolist():
        nights.setdefault((int(series[rows[at]]), int(early[at]) // (7 * DAY_S)), []).append(at)
    for night in nights.values():
        # The rows are in summer time until the clock steps back. Some exports put the newest first.
        for ordered in (night, night[::-1]):
            steps_back = np.flatnonzero(np.diff(early[ordered]) <= 0)
            if len(steps_back) <= 1:
                second_pass = ordered[steps_back[0] + 1 :] if len(steps_back) else []
                early[second_pass] = late[second_pass]
                break
        else:
            early[night] = DOUBLED_HOUR
    time_s = times.time_s.copy()
    time_s[rows] = early
    return time_s


def _as_iso(column: pa.ChunkedArray) -> pa.ChunkedArray | None:
    """The usual case, at Arrow's speed: ISO 8601 throughout, all with an offset or all without."""
    for zone in ("UTC", None):
        try:
            # A failing cast still visits every row, so a few go first.
            column[:100].cast(pa.timestamp("us", zone))
            return column.cast(pa.timestamp("us", zone))
        except pa.ArrowInvalid:
            continue
    return None


def _spelled_out(text: pa.Array, date_order: str | None, all_local: bool) -> Times:
    """Dates and clock times repeat, so each is parsed once."""
    text = pc.utf8_lower(pc.utf8_trim_whitespace(pc.utf8_normalize(text, "NFKC")))
    parts = pc.extract_regex(text, stamps.DATE_AND_CLOCK)
    dates, clocks = (
        pc.struct_field(parts, name).fill_null("").dictionary_encode() for name in ("date", "clock")
    )
    days = np.array(_days(dates.dictionary.to_pylist(), date_order), float)[dates.indices.to_numpy()]
    parsed = [
        stamps.parse_clock(clock, all_local) or (np.nan, False) for clock in clocks.dictionary.to_pylist()
    ]
    seconds, has_offset = np.array(parsed, float).reshape(-1, 2)[clocks.indices.to_numpy()].T
    time_s = days * DAY_S + seconds

    numeric = np.flatnonzero(np.asarray(pc.match_substring_regex(text, r"^\d{1,20}([.,]\d+)?(e\+?\d\d?)?$")))
    numbers = pc.replace_substring(text.take(numeric), ",", ".").cast(pa.float64()).to_numpy()
    if len(numbers):
        parsed = [stamps.parse_number(number) or (np.nan, False) for number in numbers.tolist()]
        time_s[numeric], has_offset[numeric] = np.array(parsed, float).T

    time_s[time_s < EARLIEST_S] = TOO_EARLY
    time_s[np.isnan(time_s) | (time_s > stamps.LATEST_S)] = UNREADABLE
    time_s[np.asarray(pc.equal(text, ""))] = EMPTY
    return Times(time_s.astype(np.int64), (has_offset == 0) | all_local)


def _days(dates: Sequence[str], date_order: str | None) -> list[int | None]:
    """Read all dates in the one order that fits them all."""
    readings = {order: [stamps.parse_day(d, order) if d else None for d in dates] for order in stamps.ORDERS}
    readable = [at for at in range(len(dates)) if any(days[at] is not None for days in readings.values())]
    misfits = {order: [dates[at] for at in readable if days[at] is None] for order, days in readings.items()}
    if date_order:
        if misfits[date_order]:
            raise InputError(
                f"{misfits[date_order][0]!r} is not in the order {date_order} of input.date_order"
            )
        return readings[date_order]
    fitting = [order for order in stamps.ORDERS if not misfits[order]]
    # Nobody puts a two-digit year first between dots.
    if len(fitting) > 1 and all(re.fullmatch(r"\d+\.\d+\.\d+", dates[at]) for at in readable):
        fitting = [order for order in fitting if order != "ymd"]
    if not fitting:
        raise InputError(
            f"the dates are in two orders, as in {misfits['mdy'][0]!r} and {misfits['dmy'][0]!r}. "
            "Export them again, best as 2024-03-01"
        )
    for at in readable:
        if len({readings[order][at] for order in fitting}) > 1:
            choices = " or ".join(f'date_order = "{order}"' for order in fitting)
            raise InputError(
                f"no date shows which part of {dates[at]!r} is the day (input.date_order); "
                f"set {choices} under [input]"
            )
    return readings[fitting[0]]
