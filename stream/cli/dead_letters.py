"""The command that shows the refused messages, and sends them again."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Annotated, get_args

from typer import Option

from bearingwatch.models.errors import InputError

from .options import ConfigFile, KafkaServers, settings
from .quoting import counted, one_line
from .terminal import say, table

if TYPE_CHECKING:
    from ..service.dead_letters import Letter

_MAX_ROWS, _EXAMPLES = 100, 3


def dead_letters(
    kafka: KafkaServers = None,
    cause: Annotated[
        list[str] | None, Option(metavar="NAME", help="Only this cause. May be repeated.")
    ] = None,
    turbine: Annotated[
        list[str] | None, Option(metavar="ID", help="Only this turbine, or FARM/ID. May be repeated.")
    ] = None,
    since: Annotated[
        str | None, Option(metavar="DATE", help="Only those refused from this UTC date or time on.")
    ] = None,
    resend: Annotated[bool, Option("--resend", help="Send the chosen messages again.")] = False,
    config: ConfigFile = None,
) -> None:
    """Show why messages were refused, by turbine, or send them again."""
    from ..scada.files.reader import Span
    from ..scada.messages.outcome import Cause
    from ..service import dead_letters as topic

    if unknown := set(cause or ()).difference(get_args(Cause)):
        raise InputError(f"there is no cause {min(unknown)!r}; they are {', '.join(get_args(Cause))}")
    chosen, summary = settings(config, {"kafka.servers": kafka}), _Summary()
    wanted = topic.LetterFilter(cause or (), turbine or (), Span.parse(since, None).since_s)
    letters = summary.noting(topic.read_letters(chosen, wanted))
    outcome = topic.resend(letters, chosen) if resend else None
    for _ in letters:
        pass
    found = counted(sum(tally.count for tally in summary.tallies.values()), "dead letter")
    say(f"{chosen.topic('dead_letters')}: {found}{' chosen' * bool(cause or turbine or since)}")
    if not summary.tallies:
        return
    summary.show(with_examples=not resend)
    if outcome is None:
        say("Mend the cause, restart the worker if a setting has changed, and then add --resend.")
        return
    for role, count in outcome.sent.items():
        say(f"Sent {counted(count, 'message')} to {chosen.topic(role)}")
    for reason, count in outcome.skipped.items():
        say(f"Skipped {count:,}: {reason}")
    if outcome.sent:
        say("The letters stay in their topic. A message that is refused again becomes a new one.")


@dataclass(slots=True)
class _Tally:
    first_s: int
    last_s: int
    count: int = 0


@dataclass(slots=True)
class _Summary:
    tallies: dict[tuple[str, str], _Tally] = field(default_factory=dict)  # by turbine and cause
    examples: dict[str, dict[str, "Letter"]] = field(default_factory=dict)  # by cause and turbine

    def noting(self, letters: Iterable["Letter"]) -> Iterator["Letter"]:
        for letter in letters:
            whose, cause = str(letter.turbine or "(not known)")[:300], letter.cause[:40]
            tally = self.tallies.setdefault((whose, cause), _Tally(letter.time_s, letter.time_s))
            tally.first_s, tally.last_s = min(tally.first_s, letter.time_s), max(tally.last_s, letter.time_s)
            tally.count += 1
            # The newest say most about what is wrong now.
            examples = self.examples.setdefault(cause, {})
            examples.pop(whose, None)
            examples[whose] = letter
            if len(examples) > _EXAMPLES:
                del examples[next(iter(examples))]
            yield letter

    def show(self, with_examples: bool) -> None:
        from bearingwatch.models.series.timegrid import as_text

        largest = sorted(self.tallies, key=lambda pair: -self.tallies[pair].count)[:_MAX_ROWS]
        say()
        table(
            ("Turbine", "Cause", "Letters", "First", "Last"),
            (
                (one_line(whose, 60), one_line(cause), f"{t.count:,}", as_text(t.first_s), as_text(t.last_s))
                for (whose, cause), t in ((pair, self.tallies[pair]) for pair in sorted(largest))
            ),
        )
        more = len(self.tallies) - len(largest)
        say(f"And {more:,} smaller rows; choose with --turbine or --cause.\n" if more else "")
        for cause, examples in sorted(self.examples.items()) if with_examples else ():
            say(f"Examples of {one_line(cause)}:")
            for whose, letter in examples.items():
                topic, partition, offset = (
                    letter.headers.get(n, "?") for n in ("topic", "partition", "offset")
                )
                place = one_line(f"{topic}[{partition}] offset {offset}")
                say(f"  {one_line(whose, 60)}: {one_line(letter.headers.get('detail'), 500)}")
                say(f"    {place}: {one_line(letter.record.value)}")
            say()
