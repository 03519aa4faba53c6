from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm, t, ttest_rel
from sklearn.metrics import mean_pinball_loss

from bearingwatch.models import bundle, tensorfile
from bearingwatch.models.errors import InputError
from bearingwatch.models.prognosis import forecaster, scoring, training
from bearingwatch.models.prognosis.calibration import Calibration, Estimate
from bearingwatch.models.prognosis.cases import follow
from bearingwatch.models.prognosis.forecast import Forecast
from bearingwatch.models.prognosis.track import Track
from bearingwatch.models.series.signals import TurbineId
from tests.support.wear import QUICK_GRIDS, SETTINGS, fleet, quickly_trained, wearing

METHODS = ("trend", "remaining_life", "remaining_energy")


def train(cases):
    return training.train("main_bearing", cases, 0, lambda _: None, QUICK_GRIDS)


@pytest.fixture(scope="module")
def trained():
    return quickly_trained()


def live(model, days, detected_day=50):
    track, found = Track(), []
    for day in days:
        track.add(day, day.number >= detected_day, SETTINGS)
        found.append(forecaster.forecast(track, model, None, SETTINGS))
    return found


@pytest.mark.parametrize("method", METHODS)
def test_every_method_beats_the_baseline_on_regular_wear(trained, method):
    assert trained.scores[method].error_days < 0.7 * trained.baseline.error_days


@pytest.mark.parametrize(("turbines", "coverage"), [(3, 0.8), (5, 0.8), (30, 0.8), (30, 0.6)])
def test_a_learned_method_is_quoted_only_if_scipys_paired_test_shows_it_better(trained, turbines, coverage):
    rng = np.random.default_rng(1)
    theirs = rng.uniform(5, 15, turbines)
    own = theirs - 1 + rng.normal(0, 1.5, turbines)
    trend, life = (
        replace(trained.scores[method], losses_days=dict(enumerate(losses)), coverage=coverage)
        for method, losses in zip(METHODS, (theirs, own), strict=False)
    )
    quoted = replace(trained, scores={"trend": trend, "remaining_life": life}).quoted
    is_better = ttest_rel(own, theirs, alternative="less").pvalue < 0.025
    assert is_better == (turbines == 30)
    assert quoted.method == METHODS[bool(is_better and coverage > 0.7)]
    assert len(quoted.experience.failed_k) == 12


@pytest.mark.parametrize("method", METHODS[1:])
def test_the_interval_holds_on_new_turbines(trained, method):
    learned, covered = trained.forecasters[method].learned, []
    for case in fleet(12, seed=1):
        found = learned.calibration.forecasts(method, learned.model.estimate(case.sequences))
        covered += [f.days[0] <= left <= f.days[2] for f, left in zip(found, case.days_left, strict=True)]
    assert np.mean(covered) >= 0.7
    assert trained.scores[method].width_days < 0.7 * trained.baseline.width_days


@pytest.mark.parametrize("method", METHODS)
def test_a_stored_model_forecasts_as_the_trained_one_and_is_no_bundle(trained, method, tmp_path):
    days, model = wearing(np.random.default_rng(5), 40), trained.forecasters[method]
    forecaster.save(model, tmp_path)
    (path,) = forecaster.find(tmp_path)
    found = live(forecaster.load(path), days)
    assert found == live(model, days)
    assert (found[49].method, found[50].method) == ("trend", method)
    assert bundle.find(tmp_path) == []


def test_without_power_the_gru_gives_way_to_the_trend(trained):
    days = wearing(np.random.default_rng(5), 60, power=None)
    last = [live(trained.forecasters[method], days)[-5] for method in METHODS[1:]]
    assert [(f.method, bool(f.days), f.gwh) for f in last] == [
        (METHODS[1], True, None),
        ("trend", True, None),
    ]


def test_a_damaged_misnamed_or_newer_file_is_refused(trained, tmp_path):
    model = trained.forecasters["remaining_life"]
    path = forecaster.save(model, tmp_path)
    with pytest.raises(InputError, match="it is for main_bearing"):
        forecaster.load(path.rename(tmp_path / "gearbox.prognosis"))
    path.write_bytes(forecaster.save(model, tmp_path).read_bytes()[:-4] + b"oops")
    with pytest.raises(InputError, match="damaged"):
        forecaster.load(path)
    tensorfile.write(path, model, forecaster.FORMAT_VERSION + 1)
    with pytest.raises(InputError, match="Upgrade bearingwatch"):
        forecaster.load(path)


def test_too_few_failures_are_counted():
    with pytest.raises(InputError, match="needs a bearing that failed after a warning"):
        train(fleet(0, 4))
    few = train(fleet(2, 4))
    assert (few.quoted.method, len(few.quoted.experience.failed_k), few.scores) == ("trend", 2, {})
    assert "need 3 failed turbines, and the history has 2" in few.notes[0]
    assert "needs 10 failed turbines, 7 more" in train(fleet(3)).notes[0]
    assert "with a power signal" in train(fleet(3, power=None)).notes[0]


def test_without_torch_the_rest_is_trained(monkeypatch):
    monkeypatch.setattr(training, "find_spec", lambda name: None)
    result = train(fleet(12, 4))
    assert tuple(result.scores) == METHODS[:2]
    assert "pip install 'bearingwatch[prognosis]'" in result.notes[0]


@pytest.mark.parametrize("turbines", [4, 60])
def test_calibration_gives_students_prediction_interval(turbines):
    case = fleet(3)[0]
    misses = 0.3 + 0.2 * norm.ppf((np.arange(len(case.days_left)) + 0.5) / len(case.days_left))
    estimate = Estimate(case.days_left * np.exp(-misses), np.ones(len(misses)), case.gwh_per_day)
    expected = t.ppf((0.1, 0.5, 0.9), turbines - 1, loc=0.3, scale=0.2 * np.sqrt(1 + 1 / turbines))
    assert Calibration.fit([estimate] * turbines, [case] * turbines).days == pytest.approx(expected, abs=0.02)


def test_the_baseline_counts_down_from_the_typical_time():
    case, *others = fleet(4)
    typical_days = sorted(other.lasted_days for other in others)[1]
    medians = [found.days[1] for found in scoring.baseline(case, others)]
    assert medians == [max(typical_days - age, 0) for age in range(len(medians))]


def test_a_score_is_of_the_last_90_days_and_silence_has_the_baselines_error():
    case = follow(TurbineId("f", "T"), wearing(np.random.default_rng(0), 130), 40, 160, True, SETTINGS)

    def off_by(days, left):
        return Forecast("m", (left + days - 5, left + days, left + days + 5), None)

    own = [off_by(2 if left < 50 else 30, left) for left in case.days_left]
    score = scoring.score([case], [own], [own])
    assert (score.error_days, score.coverage, score.horizon_days) == pytest.approx((2, 50 / 90, 50))
    percentiles = np.array([found.days for found in own])[-90:].T
    losses = [
        mean_pinball_loss(case.days_left[-90:], p, alpha=a)
        for p, a in zip(percentiles, (0.1, 0.5, 0.9), strict=True)
    ]
    assert score.loss_days == pytest.approx(np.mean(losses))
    silent = scoring.score([case], [[Forecast("m", None, None)] * len(own)], [own])
    assert (silent.error_days, silent.answered) == (2, 0)
