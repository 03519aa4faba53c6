"""`inspect` on the samples topic. It reads outside any consumer group, and changes nothing."""

import time
from pathlib import Path

import numpy as np

from bearingwatch.models.series.timegrid import as_text

from ..config import Config
from ..offline.model_files import load_catalog
from ..scada.messages.pace import paces
from ..scada.messages.survey import FeedSurvey
from ..scada.units import canonical_symbol
from ..service.newcomers import Newcomers
from ..service.reports import REPORT_HEADER, arrival_s
from ..service.topic_reader import open_topic
from .quoting import counted, one_line
from .terminal import say, table

_MAX_LISTED = 100


def inspect_topic(config: Config, count: int, models: Path | None) -> None:
    survey = FeedSurvey(load_catalog(models, config) if models else Newcomers((), config))
    with open_topic(config, "samples") as topic:
        records = [record for record in topic.last(count) if REPORT_HEADER not in record.headers]
    if not records:
        say(f"{topic.name} has no samples yet.")
        return
    for record in records:
        survey.add(record.key, record.value, arrival_s(record, time.time()) + config.input.max_clock_skew)
    say(f"{topic.name}: the last {counted(len(records), 'message')}")
    show(survey)
    if not models:
        say("Any turbine id was accepted. With --models DIR, those without a model are refused.")


def show(survey: FeedSurvey) -> None:
    say(f"Shapes: {'; '.join(f'{form} ({n:,})' for form, n in survey.forms.most_common())}\n")
    _show_fields(survey)
    _show_turbines(survey)
    for cause, losses in survey.losses.items():
        readings, messages = counted(losses.readings, "reading"), counted(losses.messages, "message")
        say(f"Refused as {cause}: {readings} in {messages}")
        for detail, raw in losses.examples.items():
            say(f"  {one_line(detail, 500)}\n    {one_line(raw)}")
        say()
    if lines := survey.settings():
        say("\n".join(["To set in the config:", "", *(one_line(line, 1000) for line in lines), ""]))
    elif not survey.losses and survey.tables():
        say("No message is refused, and there is nothing to set.")


def _show_fields(survey: FeedSurvey) -> None:
    fields: dict[tuple[str, str], list[str]] = {}
    for name, field, unit in survey.trace.used:
        fields.setdefault((name, unit), []).append(one_line(field, 80))
    order = {name: at for at, name in enumerate(survey.signals.names)}
    if fields:
        table(
            ("Read as", "Field", "Unit"),
            (
                (name, _listed(own, 3), unit or (_canonical_unit(name) if name in order else ""))
                for (name, unit), own in sorted(fields.items(), key=lambda item: order.get(item[0][0], -1))
            ),
        )
    if unused := survey.unused():
        say(f"Not used: {_listed([one_line(name, 80) for name in unused], _MAX_LISTED)}")
    if flags := survey.trace.flags:
        say(f"Quality flags: {_listed([f'{one_line(flag)} ({n:,})' for flag, n in flags.most_common()], 5)}")
    say()


def _canonical_unit(signal: str) -> str:
    unit = canonical_symbol(signal)
    return f"{unit} (assumed)" if unit else ""


def _show_turbines(survey: FeedSurvey) -> None:
    tables, rows = survey.tables(), []
    if not tables:
        say("No reading of these messages would be used.\n")
        return
    for turbine, own in list(tables.items())[:_MAX_LISTED]:
        sent = ~np.isnan(own[:, 1:])
        step_s = min((pace.step_s for pace in paces(own, survey.signals.names)), default=0)
        rows.append(
            (
                one_line(str(turbine)),
                *(as_text(int(own[:, 0].min())), as_text(int(own[:, 0].max())), f"{step_s} s" * bool(step_s)),
                *(sent.any(axis=0).sum(), f"{sent.sum():,}", f"{survey.flagged[turbine]:,}"),
                f"{(sent & np.isnan(survey.signals.clean(own[:, 1:]))).sum():,}",
            )
        )
    table(("Turbine", "From", "To", "Every", "Signals", "Readings", "Flagged bad", "Out of range"), rows)
    say(f"And {len(tables) - len(rows):,} more turbines.\n" if len(tables) > len(rows) else "")


def _listed(names: list[str], limit: int) -> str:
    return ", ".join(names[:limit]) + (f" and {len(names) - limit:,} more" if len(names) > limit else "")
