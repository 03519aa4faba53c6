import math

import numpy as np
import pytest

from bearingwatch.models.evaluation import Confusion, Ending, Ticket
from bearingwatch.models.simulation.injection import extra_heat_k, possible_onsets

DAY = 86_400


@pytest.mark.parametrize(
    ("counts", "published"),
    [
        ((85, 1939, 0, 28), (1.0, 0.014, 0.055, 0.042, 0.081)),
        ((85, 201, 0, 1766), (1.0, 0.898, 0.902, 0.297, 0.458)),
        ((85, 58, 0, 1909), (1.0, 0.971, 0.972, 0.594, 0.746)),
        ((57, 0, 28, 1967), (0.671, 1.0, 0.986, 1.0, 0.803)),
    ],
)
def test_the_ensemble_papers_counts_give_its_metrics(counts, published):
    alarmed, faulty = np.repeat([[1, 1, 0, 0], [1, 0, 1, 0]], counts, axis=1).astype(bool)
    assert Confusion.of(alarmed, faulty) == Confusion(*counts)
    assert tuple(Confusion(*counts).metrics().values()) == published


def test_a_ticket_foretells_a_failure_if_it_is_open_in_the_six_months_before():
    fault = Ending(1000 * DAY, onset_s=None)
    cleared_early, long_open = Ticket(700 * DAY, 800 * DAY), Ticket(750 * DAY, math.inf)
    assert fault.lead_days([cleared_early]) is None
    assert fault.lead_days([cleared_early, long_open]) == 250
    assert fault.lead_days([Ticket(1001 * DAY, math.inf)]) is None
    assert Ending(1000 * DAY, onset_s=760 * DAY).lead_days([long_open]) is None


def test_injected_faults_have_their_stated_size():
    time_s = np.arange(0, 45 * DAY, 600)
    load = 500 + 500 * np.sin(time_s / DAY * 3)
    step, ramp, loaded = (extra_heat_k(shape, 4, time_s, load, 600) for shape in ("step", "ramp", "load"))
    assert (step[0], ramp[0], ramp[15 * 144], ramp[-1]) == (4, 0, 2, 4)
    assert loaded[30 * 144 :].mean() == pytest.approx(4, rel=0.1)
    assert loaded.max() > 6


def test_onsets_leave_a_whole_window_within_one_stretch():
    time_s = np.r_[0 : 47 * DAY + 1 : 600, 60 * DAY : 100 * DAY : 600]
    assert possible_onsets(time_s, 45) == [0, DAY, 2 * DAY]


@pytest.mark.parametrize("onset_s", [None, 700 * DAY])
def test_a_ticket_is_about_the_part_that_ran_when_it_was_opened(onset_s):
    renewals_s = [900 * DAY, 1000 * DAY]
    first, second = (Ending.among(ended_s, onset_s, renewals_s) for ended_s in renewals_s)
    closed_by_renewal, of_the_new_part = Ticket(850 * DAY, 900 * DAY), Ticket(903 * DAY, math.inf)
    assert (first.lead_days([closed_by_renewal]), second.lead_days([closed_by_renewal])) == (50, None)
    assert (first.explains(of_the_new_part), second.explains(of_the_new_part)) == (False, True)
    assert (second.looms_at(890 * DAY), second.looms_at(910 * DAY)) == (False, True)
