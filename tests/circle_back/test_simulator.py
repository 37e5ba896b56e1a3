"""The protocol, and each departure from the model."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from flights import FLIGHT, KNOWN, TRUTH, flights, flown

import lce_framework as lce
from lce_plugins import circle_back
from lce_plugins.circle_back.protocol import Protocol

TANDEM = {"dead_time": None, "density": 2.0, "scale": 5.0}


def repeats(survey):
    effort = survey.effort
    return effort[effort["observer"] == 2]


def duplicates(survey):
    seen = survey.detections
    first, second = (seen[seen["observer"] == observer] for observer in (1, 2))
    return first.merge(second, on="animal", suffixes=("", "2"))


def test_repeats_follow_the_dead_time():
    along = [0.5, 10, 17, 17.1, 18, 33.7, 89.5, 18.2, 40, 88.5]
    seen = pd.DataFrame({"observer": [1] * 7 + [2] * 3, "along": along})
    survey = Protocol.parse("30 s", "5 min").fly(lce.Survey(seen, length=90, **FLIGHT))
    wanted = [[0, 2], [15.5, 18.5], [32.2, 35.2], [88, 90]]
    assert repeats(survey)[["start", "end"]].to_numpy() == pytest.approx(np.array(wanted))
    assert list(survey.seen(2).along) == [18.2, 88.5]
    assert len(survey.seen(1)) == 7


def test_repeats_never_overlap():
    seen = pd.DataFrame({"observer": 1, "along": [10, 11, 12]})
    survey = Protocol.parse("30 s", 0).fly(lce.Survey(seen, length=90, **FLIGHT))
    assert repeats(survey)[["start", "end"]].to_numpy().tolist() == [[8.5, 11.5], [11.5, 13.5]]


def test_the_protocol_is_read_back_from_the_log():
    found = Protocol.flown(flown(400, repeat="20 s", dead_time="8 min"))
    assert (found.before, found.after) == pytest.approx((20, 20))
    assert 440 < found.dead_time <= 480
    assert Protocol.flown(flown(20, dead_time=None)) is None


def test_the_encounter_rate_is_density_times_strip_width():
    expected = 0.1 * 0.2316 * 90 * 600
    assert abs(len(flown(600, track_error="150 m").seen(1)) - expected) < 3.5 * expected**0.5


def test_each_repeat_logs_its_own_lag_and_track():
    log = repeats(flown(lag_spread="30 s", track_error="50 m"))
    assert log["lag"].is_unique
    assert log["lag"].between(150, 210).all()
    assert 0.04 < log["offset"].abs().max() <= 0.05


@pytest.mark.parametrize(("movement", "cv"), [("gamma", 0.5), ("fixed", 0), ("diffusion", 0.523)])
def test_movement_has_one_mean_and_its_own_spread(movement, cv):
    wide = lce.Design(length=300, half_width=4, lag=180, speed=0.05)
    values = TRUTH | TANDEM | {"p": 1, "scale": 50, "movement": movement}
    both = duplicates(circle_back.Simulator().simulate(wide, seed=0, **values))
    along = both["along2"] - both["along"]
    speed = np.hypot(along, both["across2"] - both["across"]) / (180 + along / 0.05)
    assert speed.mean() == pytest.approx(0.0016, rel=0.04)
    assert speed.std() / speed.mean() == pytest.approx(cv, abs=0.03)


@pytest.mark.parametrize(
    ("dives", "lag", "chance"),
    [
        ({"dives": "independent"}, 10, 0.5),
        ({"dives": "exponential"}, 10, 0.5 + 0.5 * np.exp(-10 / 15)),
        ({"dives": "normal", "dive_cv": 0.0}, 10, 2 / 3),
        ({"dives": "normal", "dive_cv": 0.0}, 90, 0.0),
        ({"dives": "normal"}, 180, 0.5),
    ],
    ids=str,
)
def test_the_chance_of_being_up_again(dives, lag, chance):
    design = lce.Design(length=5000, half_width=0.5, lag=lag, speed=0.05)
    values = TRUTH | TANDEM | dives | {"animal_speed": 1e-7}
    survey = circle_back.Simulator().simulate(design, seed=0, **values)
    assert len(duplicates(survey)) / len(survey.seen(1)) == pytest.approx(chance, abs=0.025)


def test_only_pods_near_the_track_avoid_it():
    both = duplicates(flown(20, avoidance="100 m", **TANDEM))
    outward, near = (
        (both["across2"] - both["across"]) * both["across"] > 0,
        both["across"].abs() < 0.1,
    )
    assert outward[near].all()
    assert outward[~near].mean() < 0.5


def test_linked_pods_and_empty_legs_keep_the_density():
    linked, patchy = flown(20, linked=2, **TANDEM), flown(200, empty=0.7, **TANDEM)
    assert len(linked.seen(1)) == pytest.approx(1800, rel=0.12)
    occupied = len(np.unique(patchy.seen(1).transect))
    assert occupied == pytest.approx(60, abs=20)
    assert len(patchy.seen(1)) / occupied == pytest.approx(90, rel=0.05)


def test_recording_errors_have_their_size():
    errors = {"time_error": "1 s", "distance_error": "10 m", "animal_speed": 1e-7}
    both = duplicates(flown(40, **TANDEM | errors))
    assert (both["along2"] - both["along"]).std() == pytest.approx(0.05 * 2**0.5, rel=0.06)
    assert (both["across2"] - both["across"]).std() == pytest.approx(0.01 * 2**0.5, rel=0.06)


def test_a_seed_gives_the_same_leading_pass_whatever_follows():
    first, second = flown(), flown(movement="fixed", dead_time="8 min")
    assert np.array_equal(first.seen(1).along, second.seen(1).along)


def test_a_survey_with_no_sightings_has_no_repeats():
    survey = flown(2, density=1e-9)
    assert len(survey) == len(repeats(survey)) == 0


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"dives": "norml"}, "normal"),
        ({"g0": 0.5}, "no value 'g0'"),
        ({"scale": None}, "Give a value for scale"),
        ({"animal_speed": 1.6}, "km/s"),
        ({"dead_time": -1}, "dead_time"),
        ({"lag_spread": "4 min"}, "less than the lag"),
        ({"linked": 1.5}, "whole number"),
        ({"density": 1e6}, "limit"),
    ],
)
def test_mistakes_are_named(change, words):
    with pytest.raises(lce.ModelError, match=words):
        circle_back.Simulator().simulate(flights(), seed=0, **TRUTH | change)


def test_a_study_can_vary_the_protocol():
    study = lce.Study(
        truth=circle_back.Simulator(),
        design=flights(40),
        values=TRUTH,
        grid={"dead_time": ["0 s", "30 min"]},
        estimators={"hiby": circle_back.Model(fixed=KNOWN)},
        quantities={"strip_width": 0.2316},
        intervals=["wald"],
        replicates=2,
    )
    with ThreadPoolExecutor(1) as executor:
        table = study.run(executor=executor, progress=False).table
    assert not table["failed"].any()
    assert table["detections_2"][0] > table["detections_2"][1]
