"""promtool runs each story below through all the rules. A story names every alert that fires in it."""

import re
from typing import NamedTuple

import pytest
import yaml

from tests.support.prometheus import GRAFANA, promtool, rules

RULES = {rule["alert"]: rule for rule in rules("prometheus/rules.yml")}
# promtool's clock starts in 1970, so these SCADA times are as far from the wall clock as a demo's.
SCADA_S, YEAR_S = 1_700_000_000, 365 * 86_400
MOVING, STILL = f"{SCADA_S}+60x200", f"{SCADA_S}x200"
T1, T2 = {"farm": "north", "turbine": "T1"}, {"farm": "north", "turbine": "T2"}
PART = T1 | {"component": "main_bearing"}
WORKER = {"job": "bearingwatch", "instance": "a"}


class Story(NamedTuple):
    series: dict  # a value a minute, in promtool's notation
    firing: dict  # by minute, each firing alert's labels by its name


def series(name, **labels):
    return name + "{" + ",".join(f'{key}="{value}"' for key, value in (WORKER | labels).items()) + "}"


def severity(kind, **labels):
    return series("bearingwatch_alarm_severity", kind=kind, **PART | labels)


def newest(turbine, **labels):
    return series("bearingwatch_last_sample_timestamp_seconds", **turbine | labels)


def lost_at(**labels):
    return series("bearingwatch_last_lost_reading_timestamp_seconds", **T1 | labels)


def lag(partition, **labels):
    return series("bearingwatch_lag_messages", topic="samples", partition=partition, **labels)


UP, STARTED, MODELS = series("up"), series("process_start_time_seconds"), series("bearingwatch_models")
TRAINED = series("bearingwatch_model_trained_until_timestamp_seconds", **PART)
REFUSED, LOST = series("bearingwatch_refused_bundles"), series("bearingwatch_lost_messages_total")
LATE = series("bearingwatch_dead_letters_total", cause="late")

CLOSED = series("bearingwatch_closed_day_timestamp_seconds", farm="north")
STALLED, NORTH, DAY_S = series("bearingwatch_stalled_seconds"), {"farm": "north"}, 86_400

STORIES = {
    "a worker rebalances, and later stalls, exits and stalls again": Story(
        {STALLED: "0 20 0x7 60+60x4 stale 30+60x4 0x20"},
        {5: {}, 10: {}}
        | {minute: {"WorkerStalled": {"instance": "a"}} for minute in (12, 15, 18)}
        | {30: {}},
    ),
    "yesterday has been judged": Story({newest(T1): MOVING, CLOSED: f"{-2 * DAY_S}x200"}, {190: {}}),
    "samples arrive, and no day is judged until the farm stage is mended": Story(
        {newest(T1): MOVING, CLOSED: f"{-3 * DAY_S}x99 {-DAY_S}x99"},
        {25: {}, 35: {"DaysNotJudged": NORTH}, 101: {}},
    ),
    "a feed moves on at the pace of time, but five days behind": Story(
        {newest(T1): f"{-5 * DAY_S}+60x200", CLOSED: f"{-7 * DAY_S}x59 {-6 * DAY_S}x140"},
        {minute: {"DaysNotJudged": NORTH} for minute in (35, 65, 190)},
    ),
    "a backfill races through last year, and then ends": Story(
        {
            newest(T1): f"{-YEAR_S}+{DAY_S}x50 {50 * DAY_S - YEAR_S}x150",
            CLOSED: f"{-YEAR_S}+{DAY_S}x50 {50 * DAY_S - YEAR_S}x150",
        },
        {45: {}, 190: {"FarmSilent": NORTH}},
    ),
    "a farm seems silent, but its samples wait unread": Story(
        {newest(T1): STILL, CLOSED: f"{-4 * DAY_S}x200", lag(0): "50x200"},
        {100: {"FarmSilent": NORTH, "DaysNotJudged": NORTH}},
    ),
    "a farm sends for two days, and none is ever judged": Story(
        {UP: "1x3000", newest(T1): "0+60x3000"}, {2800: {}, 2920: {"DaysNotJudged": NORTH}}
    ),
    "a bearing goes from watch to warning to critical, and is cleared": Story(
        {severity("bearing"): "1x9 2x9 3x9 0x9"},
        {5: {}, 11: {"BearingWarning": PART}, 21: {"BearingCritical": PART}, 31: {}},
    ),
    "a bearing's alert stays one alert when its partition moves": Story(
        {severity("bearing"): "2x9 stale", severity("bearing", instance="b"): "_x12 2x9 0x9"},
        {5: {"BearingWarning": PART}, 11: {"BearingWarning": PART}, 15: {"BearingWarning": PART}, 23: {}},
    ),
    "a dead worker resolves no bearing and makes no turbine silent": Story(
        {UP: "1x9 0x190", severity("bearing"): "3x9 stale", newest(T1): f"{SCADA_S}+60x9 stale"},
        {minute: {"BearingCritical": PART, "WorkerDown": WORKER} for minute in (13, 100)},
    ),
    "a bearing overheats and cools": Story(
        {severity("overheat"): "0x4 3x9 0x9"}, {4: {}, 5: {"Overheat": PART}, 15: {}}
    ),
    "a sensor glitch is no alert until it lasts": Story(
        {severity("sensor"): "1x9 2x9 0x9"}, {9: {}, 11: {"SensorFault": PART}, 21: {}}
    ),
    "a blind bearing is not taken for a stale model": Story(
        {severity("model"): "2x79 0x9", series("bearingwatch_blind", **PART): "1x79 0x9"},
        {1: {"BearingBlind": PART}, 65: {"BearingBlind": PART}, 81: {}},
    ),
    "a turbine loses readings for ten minutes, and its partition moves": Story(
        {lost_at(): "_x10 600+60x10 1200x19 stale", lost_at(instance="b"): "_x40 1200x60"},
        {9: {}, 11: {"ReadingsLost": T1}, 45: {"ReadingsLost": T1}, 81: {}},
    ),
    "a gateway sends only unknown tags, until their names are set": Story(
        {
            series("bearingwatch_unused_readings_total"): "0+100x90",
            series("bearingwatch_samples_total", outcome="accepted"): "0x40 1+1x50",
        },
        {10: {}, 20: {"FeedNotRecognised": {}}, 45: {}},
    ),
    "a report names an unknown alarm": Story(
        {series("bearingwatch_unknown_alarm_reports_total"): "0x9 1x90"},
        {9: {}, 11: {"ReportIgnored": {}}, 75: {}},
    ),
    "a turbine falls silent and comes back": Story(
        {newest(T1): f"{SCADA_S}+60x9 {SCADA_S + 600}x99 {SCADA_S + 6600}+60x20", newest(T2): MOVING},
        {65: {}, 95: {"TurbineSilent": T1}, 112: {}},
    ),
    "a silent turbine stays silent on another worker": Story(
        {newest(T1): f"{SCADA_S}x89 stale", newest(T1, instance="b"): f"_x92 {STILL}", newest(T2): MOVING},
        {minute: {"TurbineSilent": T1} for minute in (85, 91, 100, 160)},
    ),
    "a farm whose turbines stop ten minutes apart is one alert": Story(
        {newest(T1): STILL, newest(T2): f"{SCADA_S}+60x9 {SCADA_S + 600}x190"},
        {69: {}, 76: {"FarmSilent": {"farm": "north"}}, 120: {"FarmSilent": {"farm": "north"}}},
    ),
    "a demo at a day a minute, on a model of last year, is quiet": Story(
        {newest(T1): f"{SCADA_S}+86400x200", TRAINED: f"{SCADA_S - YEAR_S}x200", MODELS: "1x200"},
        {70: {}, 190: {}},
    ),
    "a model waits for its turbine's first sample": Story(
        {MODELS: "1x200", TRAINED: f"_x80 {STILL}"}, {55: {}, 65: {"ModelWithoutData": {}}, 81: {}}
    ),
    "a model that no longer fits is retrained": Story(
        {severity("model"): "1x79 0x9"}, {55: {}, 65: {"ModelStale": PART}, 81: {}}
    ),
    "a model over two years behind its samples is retrained": Story(
        {newest(T1): MOVING, TRAINED: f"{SCADA_S - 3 * YEAR_S}x79 {STILL}"},
        {65: {"ModelStale": PART}, 81: {}},
    ),
    "a bundle is broken for a moment, and then for longer": Story(
        {REFUSED: "1 1 0x7 1x9 0x9"}, {1: {}, 17: {"BundleRefused": {}}, 21: {}}
    ),
    "a worker restarts once, and later stays down": Story(
        {UP: "1 0 1x7 0x9 1x9", STARTED: "1 stale 2x7 stale _x9 3x9"},
        {1: {}, 2: {}, 13: {"WorkerDown": WORKER}, 21: {}},
    ),
    "no worker is scraped at all": Story(
        {UP: "1 stale"}, {2: {}, 4: {"WorkerDown": {"job": "bearingwatch"}}}
    ),
    "a worker crashes every few minutes": Story(
        {STARTED: "1x2 2x2 3x2 4x60"}, {7: {}, 10: {"WorkerRestarting": WORKER}, 45: {}}
    ),
    "a short backlog is no alert, and a lasting one is": Story(
        {lag(0): "90000x9 0x9 600x19 0x9", lag(1): "0x19 600x19 0x9"},
        {9: {}, 30: {}, 37: {"ConsumerLag": {"topic": "samples"}}, 41: {}},
    ),
    "a partition on two workers counts once": Story(
        {lag(0): "600x30", lag(0, instance="b"): "600x30"}, {25: {}}
    ),
    "old dead letters and a restart are no alert, and new ones are": Story(
        {LATE: "7x9 0x9 2x60"}, {9: {}, 15: {}, 21: {"DeadLetters": {"cause": "late"}}, 55: {}}
    ),
    "the history cannot be written for a moment, and later for half an hour": Story(
        {series("bearingwatch_history_stalled_seconds"): "2 60+60x4 2x3 60+60x29 2x9"},
        {5: {}, 20: {}, 27: {"HistoryNotWritten": {"instance": "a"}}, 42: {}},
    ),
    "retention removes unread messages": Story({LOST: "0x9 500x90"}, {9: {}, 11: {"InputLost": {}}, 75: {}}),
}


def expected_alert(name, labels):
    """Fails if the rule's text names a label that the alert lacks."""
    rule = RULES[name]
    texts = {
        key: re.sub(r"{{ \$labels\.(\w+) }}", lambda found: labels[found[1]], text)
        for key, text in rule["annotations"].items()
    }
    return {"exp_labels": labels | rule["labels"], "exp_annotations": texts}


def test_promtool_passes_the_config():
    promtool("check", "config", "--lint-fatal", GRAFANA / "prometheus/prometheus.yml")


def test_every_alert_fires_in_some_story():
    assert {name for s in STORIES.values() for firing in s.firing.values() for name in firing} == RULES.keys()


@pytest.mark.parametrize("story", STORIES.values(), ids=STORIES)
def test_only_the_right_alerts_fire(story, tmp_path):
    inputs = [{"series": name, "values": values} for name, values in ({UP: "1x200"} | story.series).items()]
    checks = [
        {
            "eval_time": f"{minute}m",
            "alertname": name,
            "exp_alerts": [expected_alert(name, firing[name])] if name in firing else [],
        }
        for minute, firing in story.firing.items()
        for name in RULES
    ]
    document = {
        "rule_files": [str(GRAFANA / "prometheus/rules.yml")],
        "tests": [{"interval": "1m", "input_series": inputs, "alert_rule_test": checks}],
    }
    (tmp_path / "story.yml").write_text(yaml.safe_dump(document))
    promtool("test", "rules", tmp_path / "story.yml")
