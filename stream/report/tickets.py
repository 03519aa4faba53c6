"""Is it real? Each ticket beside its neighbours, its load and its sensors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Literal, NamedTuple

from bearingwatch.models.series.timegrid import DAY_S, as_date

from ..engine.alarms.outlook import PATTERN_WORDS, amount
from ..engine.farm.assessment import Assessment
from ..events import SEVERITIES, HeatPattern
from .charts import LoadPlot, Plot, Timeline, levels_for
from .components import Dossier, Story
from .neighbourhood import Neighbourhood, NeighbourRange

# Of one component's closed bearing tickets, so many of the last are shown.
MAX_CLOSED = 3
_BEFORE_DAYS, _AFTER_DAYS, _RECENT_DAYS = 90, 30, 28
_USUAL_LOAD = 100
_KINDS = ("overheat", "bearing", "model", "sensor")
# Sound bearings of one farm differ by this much.
_USUAL_SPREAD_K = 1.0
Answer = Literal["Yes", "No", "Not clear", "Not known"]


class Question(NamedTuple):
    """Of a bearing's ticket, each is put so that a yes speaks for a real fault."""

    text: str
    answer: Answer
    reason: str
    plot: Plot | None = None


@dataclass(frozen=True, slots=True)
class TicketCard:
    component: Dossier
    story: Story
    questions: list[Question]


def ticket_cards(components: Sequence[Dossier], timeline: Timeline) -> list[TicketCard]:
    """In the order of the components."""
    groups: dict[tuple[str, str], list[Dossier]] = {}
    for component in components:
        groups.setdefault(component.key[::2], []).append(component)
    farms = {key: Neighbourhood(group, timeline) for key, group in groups.items()}
    cards = []
    for component in components:
        still_open = [story for story in component.stories if story.is_open and story.is_ticket]
        still_open.sort(key=lambda story: (-SEVERITIES.index(story.severity), _KINDS.index(story.kind)))
        closed = [story for story in component.tickets if not story.is_open][-MAX_CLOSED:]
        for story in (*still_open, *reversed(closed)):
            questions = _questions(component, story, farms[component.key[::2]], timeline)
            cards.append(TicketCard(component, story, questions))
    return cards


def _questions(component: Dossier, story: Story, farm: Neighbourhood, whole: Timeline) -> list[Question]:
    end_day = whole.end_day if story.cleared_day is None else story.cleared_day + _AFTER_DAYS
    window = Timeline(max(story.onset_day - _BEFORE_DAYS, whole.first_day), min(end_day, whole.end_day))
    if story.kind == "model" or window.span <= 0:
        return []
    judged = [day for day in component.days if window.holds(day.day) and day.residual_k is not None]
    since = [day for day in judged if story.covers(day.day)]
    # A closed ticket's last days are often calm. It is shown by the days on which it was decided.
    until_day = whole.end_day if story.is_open else story.last_finding.time_s // DAY_S
    recent = [day for day in since if day.day <= until_day][-_RECENT_DAYS:]
    around = farm.around(component, window)
    answer, reason = _stands_out(recent, around)
    plot = _neighbours_plot(judged, around, window) if judged else None
    if story.kind == "sensor":
        return [_bearing_itself(component, bool(recent), reason, plot)]
    hot, others = farm.with_tickets(component, recent[-1].day) if recent else (0, 0)
    if 2 * hot > others:
        reason += f" Look for a common cause, because {hot} of the {others} other turbines had a ticket too."
    before = [day for day in component.sound_days if window.first_day <= day.day < story.onset_day]
    patterns = [*(event.data.heat_pattern for event in story.events), *(day.pattern for day in since)]
    pattern = next(filter(None, reversed(patterns)), None)
    return [
        Question("Is the bearing warmer than its neighbours?", answer, reason, plot),
        _friction(pattern, before, since, window),
        _sensors(component, story, pattern),
    ]


def _bearing_itself(component: Dossier, is_judged: bool, beside_others: str, plot: Plot | None) -> Question:
    question = "Is the bearing itself too hot?"
    if any(story.is_open for story in component.tickets):
        return Question(question, "Yes", f"It has a ticket of its own. {beside_others}", plot)
    if component.blind or not is_judged:
        return Question(question, "Not known", "It cannot be judged until the sensor is repaired.", plot)
    reason = f"Without the sensor's error, it shows no heat that would open a ticket. {beside_others}"
    return Question(question, "No", reason, plot)


def _stands_out(days: Sequence[Assessment], around: Mapping[int, NeighbourRange]) -> tuple[Answer, str]:
    pairs = [(day.residual_k or 0.0, around[day.day]) for day in days if day.day in around]
    if not days:
        return "Not known", "The report has no judged day of this bearing to compare."
    if not pairs:
        return "Not known", "No other turbine without a ticket was judged on the same days."
    above = sum(own_k > others.high for own_k, others in pairs)
    own_k, others_k = fmean(own_k for own_k, _ in pairs), fmean(others.middle for _, others in pairs)
    reason = (
        f"From {as_date(days[0].day)} to {as_date(days[-1].day)} it was {_against(own_k)} expected, and its "
        f"neighbours were {_against(others_k)}. It was above their range on {above} of "
        f"{amount(len(pairs), 'day')}."
    )
    if own_k - others_k < _USUAL_SPREAD_K:
        return "No", reason
    return "Yes" if 2 * above > len(pairs) else "Not clear", reason


def _against(kelvins: float) -> str:
    return f"{abs(kelvins):.1f} K {'below' if kelvins < 0 else 'above'}"


def _neighbours_plot(
    judged: Sequence[Assessment], around: Mapping[int, NeighbourRange], window: Timeline
) -> Plot:
    own = [(day.day, day.residual_k or 0.0) for day in judged]
    low, middle, high = ([(day, each[n]) for day, each in around.items()] for n in range(3))
    plot = Plot("Above expected, K", "K", window, levels_for([-1, 4, *(k for _, k in (*own, *low, *high))]))
    plot.shade("neighbours' range", "others", plot.stretches(low), plot.stretches(high))
    plot.draw("middle neighbour", "expected", plot.stretches(middle))
    plot.draw("this bearing", "own", plot.stretches(own))
    return plot


def _friction(
    pattern: HeatPattern | None, before: Sequence[Assessment], since: Sequence[Assessment], window: Timeline
) -> Question:
    """The answer is the engine's, which tells the load from the growth of the fault. Means cannot."""
    question = "Does the heat look like friction?"
    answer: Answer = "Not known" if pattern is None else "Yes" if pattern == "follows_load" else "No"
    reason = PATTERN_WORDS[pattern][0].strip() or "The days so far do not show what the heat depends on."
    earlier, later = (
        [(day.day, day.duty[2], day.excess_k or 0.0) for day in days if day.duty] for days in (before, since)
    )
    if not later:
        return Question(question, answer, reason)
    recent = later[-_RECENT_DAYS:]
    last = f"last {amount(len(recent), 'day')}"
    reason += _by_load(f"In the {last}", recent)
    reason += (
        f" Before the onset the mean excess was {fmean(k for *_, k in earlier):z.1f} K."
        if earlier
        else " The report has no day from before the onset."
    )
    levels = levels_for([-1, 4, *(excess_k for *_, excess_k in (*earlier, *later))])
    loads = levels_for([0, 2 * _USUAL_LOAD, *(load for _, load, _ in (*earlier, *later))])
    plot = LoadPlot("Excess by load, K", "K", window, levels, loads=loads)
    plot.scatter("before the onset", "before", earlier)
    plot.scatter("since the onset", "since", later[:-_RECENT_DAYS])
    plot.scatter(last, "own", recent)
    return Question(question, answer, reason, plot)


def _by_load(when: str, dots: Sequence[tuple[int, int, float]]) -> str:
    light, heavy = ([k for _, load, k in dots if (load >= _USUAL_LOAD) == side] for side in (False, True))
    if not (light and heavy):
        return ""
    return f" {when} the excess was {fmean(light):z.1f} K at low load and {fmean(heavy):z.1f} K at high load."


def _sensors(component: Dossier, story: Story, pattern: HeatPattern | None) -> Question:
    question = "Do the sensors work?"
    for other in reversed(component.stories):
        meets = other.covers(story.onset_day) or story.covers(other.onset_day)
        if other.kind == "sensor" and other.is_ticket and meets:
            ended = "" if other.cleared_day is None else f" That ended on {as_date(other.cleared_day)}."
            return Question(question, "No", other.last_finding.data.description + ended)
    if pattern == "also_at_rest":
        return Question(question, "Not clear", "Compare the bearing's sensor with a hand thermometer.")
    reason = (
        "No important sensor has had a lasting fault since the onset. This cannot rule out a slow drift of "
        "the bearing's own sensor."
    )
    return Question(question, "Yes", reason)
