"""A backtest's results as tables, the same for the terminal, the CSV files and the report."""

from dataclasses import astuple
from pathlib import Path
from typing import NamedTuple

from bearingwatch.models.series.timegrid import as_text

from ...scada.files.writer import Cell, write_csv
from . import injected
from .history import History
from .injected import Injection


class ResultTable(NamedTuple):
    name: str
    title: str
    header: list[str]
    rows: list[list[Cell]]

    def write(self, directory: Path) -> None:
        write_csv(directory / f"{self.name}.csv", self.header, self.rows)


def summary(history: History) -> ResultTable:
    header = ["method", "failures", "caught", "caught_60_days_ahead", "median_lead_days", "false_tickets"]
    rows: list[list[Cell]] = [
        [
            decider,
            len(history.failures),
            len(history.leads(decider)),
            sum(lead >= 60 for lead in history.leads(decider)),
            _days(history.median_lead(decider)),
            false,
            round(false / history.turbine_years, 3),
        ]
        for decider, false in history.false_tickets.items()
    ]
    running = history.judged_days + history.abstained_days
    title = (
        f"{history.turbine_years:.2f} turbine-years outside training. "
        f"Abstained on {history.abstained_days:,} of {running:,} days of operation "
        f"({history.abstained_days / max(running, 1):.0%})."
    )
    return ResultTable("summary", title, [*header, "false_per_turbine_year"], rows)


def failures(history: History) -> ResultTable:
    deciders = list(history.false_tickets)
    rows: list[list[Cell]] = [
        [*failure.key, as_text(failure.time_s), *(_days(failure.lead_days[name]) for name in deciders)]
        for failure in history.failures
    ]
    title = "Days from the first ticket to each failure; empty where it was missed."
    return ResultTable("failures", title, ["farm", "turbine", "component", "time", *deciders], rows)


def confusion(history: History) -> ResultTable:
    header = [
        "indicator",
        "threshold",
        "tp",
        "fp",
        "fn",
        "tn",
        "recall",
        "specificity",
        "accuracy",
        "precision",
        "f1",
    ]
    rows: list[list[Cell]] = [
        [row.indicator, row.threshold, *astuple(row.counts), *row.counts.metrics().values()]
        for row in history.confusion
    ]
    return ResultTable("confusion", "Turbine-weeks by threshold.", header, rows)


def injection(result: Injection) -> ResultTable:
    rows: list[list[Cell]] = [
        [
            fault.shape if fault.size_k else "none (chance)",
            fault.size_k,
            *(round(result.share(fault, decider), 3) for decider in injected.DECIDERS),
        ]
        for fault in dict.fromkeys(fault for fault, _ in result.delays)
    ]
    title = (
        f"Injected faults: the share of {len(result.onsets)} onsets with a ticket within "
        f"{injected.WINDOW_DAYS} days. An onset that gets a ticket with nothing added never counts as caught."
    )
    return ResultTable("injection", title, ["fault", "kelvins", *injected.DECIDERS], rows)


def _days(days: float | None) -> int | None:
    return None if days is None else int(days)
