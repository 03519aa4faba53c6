"""What `train` learns from a farm: a shared response, allowances, types and borrowing."""

from pathlib import Path

import numpy as np
import pytest
from msgspec.structs import replace

from bearingwatch.models import bundle
from bearingwatch.models.detectors import thermal_farm
from bearingwatch.models.detectors.thermal_farm import Group
from bearingwatch.models.detectors.thermal_study import Study, fold_starts
from bearingwatch.models.series.panel import median_of_others
from bearingwatch.models.series.signals import SIGNALS
from bearingwatch.models.training.allowances import with_rules
from bearingwatch.models.training.preparation import prepare
from bearingwatch.stream.config import Config
from bearingwatch.stream.scada.files.work_orders import WorkOrder
from tests.support.farm import BEARING, QUICK, between, changed, heated, taught, trained

READS = ("rotor_speed", "power", "ambient_temp", "nacelle_temp")


def thermals(*arguments, **options):
    return {name.turbine: lesson.thermal for name, (_, lesson) in taught(*arguments, **options).items()}


def warnings(*arguments, **options):
    return {
        name.turbine: " ".join(lesson.warnings) for name, (_, lesson) in taught(*arguments, **options).items()
    }


def span(farm, first, last, count=4):
    return {name: between(farm.healthy[name], farm.day(first), farm.day(last)) for name in farm.ids[:count]}


def residuals_k(thermal, turbines, name):
    ((job, _),) = taught({name: turbines[name]}).values()
    return thermal.residuals_k(Study.of(prepare(job, ())), READS)


@pytest.fixture(scope="module")
def bundles(farm):
    return list(bundle.load_all(farm.models).values())


def test_the_median_of_the_others_is_numpys():
    table = np.random.default_rng(0).integers(0, 6, (5, 200)).astype(float)
    table[table == 0] = np.nan
    medians, counts = median_of_others(table)
    for row, day in np.ndindex(table.shape):
        others = [value for value in np.delete(table[:, day], row) if value == value]
        assert (medians[row, day], counts[row, day]) == (np.median(others or [0]), len(others))


def test_an_offset_is_the_turbines_own_and_moves_nothing_else(farm):
    plain, first = span(farm, 0, 120), farm.ids[0]
    before, after = thermals(plain), thermals(plain | {first: heated(plain[first], 2, 0)})
    for name, thermal in after.items():
        moved = np.zeros_like(thermal.weights)
        moved[:, -3] = 2 * (name == "T01")
        np.testing.assert_allclose(thermal.weights - before[name].weights, moved, atol=0.01)
    np.testing.assert_allclose(after["T01"].shared(READS), after["T02"].shared(READS), atol=1e-12)


def test_a_turbine_gets_as_much_of_its_own_response_as_its_data_supports(farm):
    def with_more_friction(days):
        turbines, first = span(farm, 0, days), farm.ids[0]
        values = turbines[first].values.copy()
        values[:, BEARING] += np.nan_to_num(values[:, SIGNALS.index("power")]).clip(0, 2100) / 500
        lesson = taught(turbines | {first: type(turbines[first])(turbines[first].time_s, values)})[first][1]
        power_gain = lesson.thermal.weights[0, :-3].reshape(4, -1)[:, len(lesson.thermal.movers) :]
        plain = thermals(turbines)["T01"].weights[0, :-3].reshape(4, -1)[:, len(lesson.thermal.movers) :]
        return (power_gain - plain)[:, lesson.thermal.signals[1:].index("power")].sum() * 500

    assert with_more_friction(28) < with_more_friction(350)
    assert 0.6 < with_more_friction(350) < 1.1


def test_allowances_fall_as_neighbours_and_history_grow(farm):
    def allowance_k(days, count):
        found = thermals(span(farm, 0, days, count)).values()
        return np.mean([each.rule.allowance_k(count - 1) for each in found])

    assert allowance_k(30, 1) > allowance_k(350, 1) == 3 > allowance_k(350, 2) > allowance_k(350, 4) >= 1
    assert allowance_k(30, 4) > 1.2 * allowance_k(350, 4)


def test_the_threshold_clears_what_the_training_days_did_out_of_fold(farm):
    ((job, _),) = taught(span(farm, 0, 350, 1)).values()
    study = Study.of(prepare(job, ()), (), fold_starts([job.readings.time_s // 86_400]))
    (draft,) = Group([study]).drafts(2).values()
    missed_k = np.zeros(len(study.days))

    def threshold():
        first = draft.first._replace(missed_k=missed_k)
        return with_rules([(study, draft._replace(first=first), ())], 2)[0].rule.threshold

    assert threshold() == 6
    missed_k[100:112] = 4
    assert threshold() == pytest.approx(1.25 * 12 * (4 - 3))


def test_a_stand_in_for_the_weather_that_learned_in_summer_errs_less_in_winter(farm, monkeypatch):
    def error_k():
        errors_k = []
        for name, (_, lesson) in taught(span(farm, 130, 250)).items():
            ((job, _),) = taught({name: span(farm, 0, 50)[name]}).values()
            spare = lesson.thermal.signals[-1]
            winter = Study.of(prepare(job, ()), [spare])
            first_k, other_k = (
                lesson.thermal.residuals_k(winter, each) for each in (READS, ("power", spare))
            )
            errors_k.append(np.nanmean(other_k - first_k))
        return abs(np.mean(errors_k))

    corrected_k = error_k()
    monkeypatch.setattr(thermal_farm, "_for_any_season", lambda _, view: view)
    assert corrected_k < 0.6 * error_k()


class TestTypes:
    @pytest.fixture
    def mixed(self, farm):
        turbines, last = span(farm, 0, 120), farm.ids[-1]
        return turbines | {last: changed(turbines[last], "rotor_speed", 0, np.inf, lambda rpm: 0.8 * rpm)}

    def test_another_type_is_noticed_and_fitted_apart(self, farm, mixed):
        said, found = warnings(mixed), thermals(mixed)
        assert [name for name, text in said.items() if "another type" in text] == ["T04"]
        assert [each.lineage.turbines for each in found.values()] == [3, 3, 3, 1]
        np.testing.assert_allclose(
            found["T01"].shared(READS), thermals(span(farm, 0, 120, 3))["T01"].shared(READS), atol=0.01
        )

    def test_the_users_groups_decide(self, mixed):
        groups = {"a": ("T01", "simulated/T02"), "b": ("T03", "T04")}
        found = thermals(mixed, Config(training=replace(QUICK, groups=groups)))
        assert [(each.lineage.make.group, each.lineage.turbines) for each in found.values()] == [
            ("a", 2)
        ] * 2 + [("b", 2)] * 2

    def test_a_turbine_cannot_be_in_two(self):
        with pytest.raises(ValueError, match="'T01' in two groups"):
            replace(QUICK, groups={"a": ("T01",), "b": ("T01",)})

    def test_nothing_is_borrowed_from_another_type(self, farm, mixed, bundles):
        assert not thermals(mixed, bundles=bundles[:3], names=["T04"])["T04"].lineage.borrowed


class TestBorrowing:
    def test_a_month_and_the_others_bundles_describe_the_other_seasons(self, farm, bundles):
        month, new = span(farm, 0, 30), farm.ids[3]
        alone = thermals({new: month[new]})["T04"]
        (borrowed,) = thermals(month, bundles=bundles[:3], names=["T04"]).values()
        assert (borrowed.lineage.borrowed, borrowed.lineage.months, borrowed.lineage.turbines) == (
            True,
            12,
            4,
        )
        np.testing.assert_allclose(borrowed.shared(READS), bundles[0].detectors[0].shared(READS), atol=1e-9)
        summer = span(farm, 150, 240)
        errors_k = [np.sqrt(np.nanmean(residuals_k(each, summer, new) ** 2)) for each in (borrowed, alone)]
        assert errors_k[0] < min(errors_k[1], 1.2)
        assert borrowed.rule.allowance_k(3) < 1.6 < 3 < alone.rule.allowance_k(3)

    def test_what_the_neighbours_had_that_month_is_not_taken_for_its_offset(self, farm, bundles):
        month = span(farm, 0, 30)
        plain, warm = (
            thermals(
                {name: heated(data, k, 0) for name, data in month.items()}, bundles=bundles[:3], names=["T04"]
            )["T04"]
            for k in (0, 2)
        )
        assert warm.weights[0, -3] - plain.weights[0, -3] == pytest.approx(2 / 4, abs=0.05)

    def test_a_format_1_bundle_lends(self, farm):
        old = bundle.load(bundle.find(Path(__file__).parents[1] / "formats/1/models")[0])
        (lender,) = (each for each in old.detectors if each.name == "thermal")
        thermal = thermals({farm.ids[3]: span(farm, 0, 30)[farm.ids[3]]}, bundles=[old])["T04"]
        assert (thermal.lineage.borrowed, len(thermal.weights) > 1) == (True, True)
        np.testing.assert_allclose(thermal.shared(READS), lender.shared(READS), atol=1e-9)

    def test_one_that_reads_other_signals_does_not(self, farm):
        blind = {
            farm.ids[0]: changed(farm.healthy[farm.ids[0]], "nacelle_temp", 0, np.inf, lambda c: c * np.nan)
        }
        lenders = [each.bundle for each in trained(blind).values()]
        found = thermals(span(farm, 0, 30), bundles=lenders, names=["T04"])["T04"]
        assert (found.lineage.borrowed, found.lineage.months) == (False, 1)


class TestBesideTheOldModel:
    @pytest.fixture
    def lesson(self, farm, bundles):
        def lesson(kelvins, days=60, count=4, old=bundles, **options):
            turbines, first = span(farm, 0, days, count), farm.ids[0]
            return taught(turbines | {first: heated(turbines[first], kelvins, 0)}, bundles=old, **options)[
                first
            ][1]

        return lesson

    def test_it_says_what_changes_and_warns_of_a_warmer_normal(self, lesson, bundles):
        same, warmer = lesson(0), lesson(3)
        assert warmer.notes[0].startswith(f"replaces version {bundles[0].version}: it expects ")
        assert float(warmer.notes[0].split("expects ")[1][:3]) == pytest.approx(3, abs=0.7)
        assert ["would hide it" in " ".join(each.warnings) for each in (same, warmer)] == [False, True]

    @pytest.mark.parametrize(("day", "kelvins", "warned"), [(-3000, 3, True), (-2, 3, False), (-2, 7, True)])
    def test_only_a_replacement_since_excuses_that_and_only_so_far(self, farm, lesson, day, kelvins, warned):
        order = WorkOrder(None, "T01", farm.day(day), "main_bearing", "failure", None, "", True)
        assert ("would hide it" in " ".join(lesson(kelvins, orders=[order]).warnings)) == warned

    def test_it_warns_if_the_thermal_detector_is_lost(self, lesson):
        assert "with one that has none" in lesson(0, days=8).warnings[-1]

    def test_a_hot_bearing_is_named_by_bundles_that_do_not_lend_and_stays_named(self, farm, lesson):
        short = [each.bundle for each in trained(span(farm, 0, 40)).values()]
        thermal = lesson(8, days=300, count=1, old=short[1:]).thermal
        assert (thermal.lineage.borrowed, thermal.lineage.hot_k > 6) == (False, True)
        named = replace(short[0], detectors=(thermal,))
        assert lesson(8, count=1, old=[named]).thermal.lineage.hot_k == thermal.lineage.hot_k

    def test_it_names_the_neighbours_that_it_could_not_use(self, farm):
        turbines = span(farm, 0, 30) | span(farm, 0, 3, 1)
        ((_, lesson),) = taught(turbines, names=["T02"]).values()
        assert lesson.notes[0].endswith("are not used: T01")
