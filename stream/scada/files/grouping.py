"""Cuts a table's columns into each turbine's series."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from bearingwatch.models.errors import InputError
from bearingwatch.models.series.signals import Flags, Floats, Ints

from ..channels import Channel
from .series import Label, Series

_Rows = Ints | slice


@dataclass(frozen=True, slots=True)
class Columns:
    source: str
    labels: list[Label]
    owners: Ints  # each row's index into the labels
    time_s: Ints
    kept: Flags
    values: dict[int, Floats]  # by position
    period_s: int

    def by_turbine(self, channels: Sequence[Channel]) -> Iterator[Series]:
        """A row per turbine and time."""
        _require_distinct(channels)
        order, spans = self._groups(self.owners)
        columns = {c.signal: self._converted(c, self.values.pop(c.position)) for c in channels}
        rows = None if isinstance(order, slice) else order
        whole = Series(self.labels[0], self.source, self.time_s[order], columns, rows)
        for first, span in spans:
            yield replace(whole.cut(span), label=self.labels[self.owners[first]])

    def by_column(self, channels: Sequence[Channel]) -> Iterator[Series]:
        """Each column is one signal of one turbine."""
        order, spans = self._groups(self.owners)
        for first, span in spans:
            rows = span if isinstance(order, slice) else order[span]
            yield from self._series(first, rows, [(channel, channel.position) for channel in channels])

    def by_tag(self, channels: Sequence[Channel], tags: Ints, value_at: int) -> Iterator[Series]:
        """Each row is one value, and a channel's position is its tag."""
        order, spans = self._groups(self.owners * (tags.max() + 1) + tags)
        for first, span in spans:
            rows = span if isinstance(order, slice) else order[span]
            yield from self._series(
                first, rows, [(c, value_at) for c in channels if c.position == tags[first]]
            )

    def _groups(self, groups: Ints) -> tuple[_Rows, list[tuple[int, slice]]]:
        """The kept rows by group, and for each group its first row and its span in that order."""
        if self.kept.all() and (groups[1:] >= groups[:-1]).all():
            edges = [0, *(np.flatnonzero(groups[1:] != groups[:-1]) + 1).tolist(), len(groups)]
            return slice(None), [(start, slice(start, stop)) for start, stop in pairwise(edges)]
        # A stable sort of small integers is a radix sort.
        small = groups.astype(np.min_scalar_type(groups.max()))
        order = np.argsort(small, kind="stable")
        if not self.kept.all():
            order = order[self.kept[order]]
        small = small[order]
        edges = [0, *(np.flatnonzero(small[1:] != small[:-1]) + 1).tolist(), len(order)]
        return order, [(int(order[start]), slice(start, stop)) for start, stop in pairwise(edges)]

    def _series(self, first: int, rows: _Rows, channels: Sequence[tuple[Channel, int]]) -> Iterator[Series]:
        label, found = self.labels[self.owners[first]], dict[Label, list[tuple[Channel, int]]]()
        for channel, at in channels:
            owner = label._replace(turbine=label.turbine or channel.turbine or "")
            found.setdefault(owner, []).append((channel, at))
        time_s = self.time_s[rows]
        for owner, own in found.items():
            _require_distinct([channel for channel, _ in own])
            signals = {channel.signal: self._converted(channel, self.values[at][rows]) for channel, at in own}
            yield Series(owner, self.source, time_s, signals)

    def _converted(self, channel: Channel, values: Floats) -> Floats:
        if channel.unit is None or channel.unit.is_canonical:
            return values
        with np.errstate(invalid="ignore", over="ignore"):
            return channel.unit.convert(values, self.period_s)


def _require_distinct(channels: Sequence[Channel]) -> None:
    signals = [channel.signal for channel in channels]
    for signal in signals:
        if signals.count(signal) > 1:
            raise InputError(f"two columns could be {signal}; choose one in [input.columns]")
