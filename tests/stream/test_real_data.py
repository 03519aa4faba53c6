"""La Haute Borne's R80711: trained on 2017, and tested on its fragments from 2013 to 2016."""

import bearingwatch
from bearingwatch.models.bundle import load_all
from tests.support.needs import real_data


def test_the_network_fits_the_training_year(real_models):
    (bundle,) = load_all(real_models).values()
    (network,) = (detector for detector in bundle.detectors if detector.name == "ann")
    assert len(network.weights) == 1153
    assert network.mse_k2 <= 1.9


def test_healthy_years_raise_no_ticket(real_models):
    alarms = bearingwatch.replay(real_data("la-haute-borne/R80711-2013-2016.csv.gz"), real_models)
    assert [alarm for alarm in alarms if alarm.data.severity != "watch"] == []


def test_ten_kelvins_more_raise_a_warning_within_two_weeks(real_models, real_with_fault):
    alarms = bearingwatch.replay(real_with_fault, real_models)
    ticket = next(a for a in alarms if a.data.kind == "bearing" and a.data.severity != "watch")
    assert "2016-04-01" < ticket.time < "2016-04-15"
