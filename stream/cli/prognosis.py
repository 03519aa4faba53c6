"""The command that learns from past failures how long a bearing lasts."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from bearingwatch.models.errors import InputError

from .options import ConfigFile, Files, Models, Since, Until, read, settings
from .terminal import complain, say, table, ticker
from .work_orders import show_orders

if TYPE_CHECKING:
    from bearingwatch.models.prognosis.scoring import Score
    from bearingwatch.models.prognosis.training import Training


def train_prognosis(
    files: Files,
    work_orders: Annotated[Path, Option(metavar="FILE", help="Failures and preventive replacements.")],
    models: Models,
    since: Since = None,
    until: Until = None,
    config: ConfigFile = None,
) -> None:
    """Learn from past failures how long a bearing has left. Run `train` first."""
    from bearingwatch.models.bundle import load_all
    from bearingwatch.models.prognosis import forecaster, training

    from ..engine.catalog import Catalog
    from ..offline.failure_history import gather
    from ..offline.work_log import WorkLog

    chosen, progress = settings(config), ticker("training")
    # Without the stored prognosis models, so that a damaged one can be replaced.
    catalog = Catalog(load_all(models).values(), chosen)
    log = WorkLog.read(work_orders, catalog)
    show_orders(log.orders, log.left_out)
    history = gather(read(files, chosen, since, until), catalog, log, progress)
    for note in log.notes + history.notes:
        complain("warning", note)

    refusals = []
    for component, cases in history.cases.items():
        try:
            result = training.train(component, cases, chosen.training.seed, progress)
        except InputError as error:
            refusals.append(str(error))
            continue
        failed = sum(case.failed for case in cases)
        say(f"{component}: {failed} warnings ended in a failure, and {len(cases) - failed} did not.\n")
        sizes_k = result.quoted.experience.failed_k
        sizes = f"{min(sizes_k):.1f} to {max(sizes_k):.1f} K" if len(sizes_k) > 1 else f"{sizes_k[0]:.1f} K"
        say(f"The size of the fault at failure was {sizes}. The trend now allows for that.\n")
        if result.baseline:
            _show(result, result.baseline)
        for note in result.notes:
            say(note)
        say(f"Alarms will quote {result.quoted.method}. Saved as {forecaster.save(result.quoted, models)}")
    if len(refusals) == len(history.cases):
        raise InputError("\n".join(refusals) or "the files hold no whole day of data")
    for refusal in refusals:
        complain("warning", refusal)


def _show(result: "Training", baseline: "Score") -> None:
    say("Health regressors, on turbines that they were neither trained nor tuned on:")
    table(
        ("Regressor", "MAE", "RMSE", "R²", "Parameters"),
        (
            (
                ranked.name,
                *(f"{value:.3f}" for value in (ranked.mae, ranked.rmse, ranked.r2)),
                ", ".join(f"{key}={value}" for key, value in ranked.parameters.items()),
            )
            for ranked in result.ranking
        ),
    )
    if result.expected_errors_gwh:
        folds = ", ".join(f"{error:.2f}" for error in result.expected_errors_gwh)
        say(f"\nThe GRU's expected absolute error in each fold: {folds} GWh")
    say("\nForecasts in the last 90 days before each failure, on turbines held out from training:")
    table(
        ("Method", "Loss", "Median error", "80% interval covers", "Its width", "Answered", "Accurate from"),
        map(_row, (*result.scores.values(), baseline)),
    )
    say("The loss judges the median and the interval together.")
    say("A learned method is quoted only if its loss is clearly below the trend's, and its interval held.")
    say("The baseline always guesses the typical time from warning to failure.\n")


def _row(score: "Score") -> list[str]:
    def shown(value: float, form: str) -> str:
        return "" if math.isnan(value) else form.format(value)

    horizon = f"{score.horizon_days} days" + shown(score.horizon_gwh, ", {:.2f} GWh")
    return [
        score.method,
        shown(score.loss_days, "{:.1f}"),
        shown(score.error_days, "{:.1f} days") + shown(score.error_gwh, ", {:.2f} GWh"),
        shown(score.coverage, "{:.0%}"),
        shown(score.width_days, "{:.0f} days"),
        shown(score.answered, "{:.0%}"),
        horizon if score.horizon_days else "never",
    ]
