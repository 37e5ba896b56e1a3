"""Overlapping photographs, against a simulator that moves animals and takes pictures.

Run `python validation/frames.py [SCENARIO ...] --keep FOLDER`. It exits with 1 if a limit is
missed. Surveys already in the folder are not fitted again.
"""

import sys
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import photo_flights as flights
import running
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from lce_plugins import frames
from lce_plugins.enumerators import Auto

BIAS, COVERAGE = 0.03, (0.92, 0.98)
MERGE = 0.01  # km
# A small budget for the exact sum keeps the study quick. The table says how often it ran out.
QUICK = Auto(max_work=5e6)


class Scenario(NamedTuple):
    """`limits` names what is checked: "bias", "coverage", or "honest": covered or flagged."""

    exposures: pd.DataFrame
    truth: dict
    model: dict
    limits: tuple = ("bias", "coverage")
    surveys: int = 200


DRONE = flights.line(600, 22.5, 10)
LAND = {"frame": (120, 90), "density": 100, "p": 0.6, "sigma": 1, "error": 3}
SEA = {"frame": (250, 180), "density": 25, "p": 0.8, "sigma": 5, "error": 3, "gamma": 0.5}
TWO_CAMERAS = flights.in_file(500, 60, 50, [0, 150])
KNOWN_TAU = {"availability": "dive", "fixed": {"tau": "110 s"}}
FREE_TAU = {"availability": "dive", "formulas": {"tau": "~ 1"}}
HERDS = LAND | {"density": 60, "herd": 4}
TIGHT, IN_HERDS = HERDS | {"herd_spread": 4}, {"herds": True}
SHARED_ERROR = {"error": 1, "frame_error": 4}


def uneven_sizes(rng, count):
    """Draw herds of geometric sizes. As in herds of four, an animal has three mates on average."""
    return rng.geometric(0.4, count)


SCENARIOS = {
    "drone": Scenario(DRONE, LAND, {}),
    "lawnmower": Scenario(flights.lawnmower(5, 48, 120, 22.5, 10), LAND, {}),
    "sea": Scenario(TWO_CAMERAS, SEA, KNOWN_TAU, surveys=600),
    "shared error": Scenario(DRONE, LAND | SHARED_ERROR, {}),
    "herds 10 m": Scenario(DRONE, HERDS | {"herd_spread": 10}, IN_HERDS, ("bias", "honest"), 1000),
    "herds 4 m": Scenario(DRONE, TIGHT, IN_HERDS, ("bias", "honest"), 1000),
    "herds, uneven": Scenario(DRONE, TIGHT | {"herd": uneven_sizes}, IN_HERDS, (), 100),
    "herds, shared error": Scenario(DRONE, TIGHT | SHARED_ERROR, IN_HERDS, (), 100),
    "herds, glare": Scenario(DRONE, TIGHT | {"glare": 0.2}, IN_HERDS, (), 100),
    "herds, ignored 10 m": Scenario(DRONE, HERDS | {"herd_spread": 10}, {}, (), 40),
    "herds, ignored 4 m": Scenario(DRONE, TIGHT, {}, (), 40),
    "tau free": Scenario(TWO_CAMERAS, SEA, FREE_TAU, ("honest",), 100),
    "three cameras": Scenario(flights.in_file(400, 60, 50, [0, 20, 150]), SEA, FREE_TAU),
    "false, known": Scenario(DRONE, LAND | {"false": 10}, {"false_positives": 10}, ()),
    "false, estimated": Scenario(
        DRONE, LAND | {"false": 10}, {"formulas": {"false_positives": "~ 1"}}, (), 50
    ),
    "false, ignored": Scenario(DRONE, LAND | {"false": 10}, {}, (), 50),
    "rocks": Scenario(
        DRONE, LAND | {"rocks": 20}, {"formulas": {"false_positives": "~ 1"}}, (), 50
    ),
}


def merged(photos):
    """The number of detections left when those of different images within 10 m are merged."""
    tree = cKDTree(photos.position)
    near = tree.sparse_distance_matrix(tree, MERGE, output_type="coo_matrix")
    near.data = (photos.image[near.row] != photos.image[near.col]).astype(float)
    near.eliminate_zeros()
    return connected_components(near, directed=False)[0]


def survey(name, seed):
    """Simulate and fit one survey. Every estimate is a ratio to the true density."""
    scenario = SCENARIOS[name]
    rng = np.random.default_rng([seed, *name.encode()])
    photos = frames.Photos(*flights.fly(rng, scenario.exposures, **scenario.truth), unit="m")
    fit = frames.Model(enumerator=QUICK, **scenario.model).fit(photos)
    found, truth = fit.estimate("density"), scenario.truth["density"]
    # The density that this survey happened to have in its images, as its detections show it.
    image_area = len(scenario.exposures) * np.prod(scenario.truth["frame"]) / 1e6
    seen = scenario.truth["p"] * scenario.truth.get("gamma", 1)
    own = (photos.detections.frame["animal"] >= 0).sum() / (seen * image_area)
    return {
        "estimate": found.estimate / truth,
        "covers": bool(found.lower <= truth <= found.upper),
        "flagged": not (fit.converged and fit.identifiable),
        "ridge": any("hardly tell gamma" in warning for warning in fit.warnings),
        "unbounded": found.upper_status != "found",
        "exact": fit.exact,
        "against own": found.estimate / own,
        "every": len(photos) / photos.covered_area / truth,
        "merged": merged(photos) / photos.covered_area / truth,
        "detections": len(photos),
        "seen": fit.animals_seen / photos.detections.frame["animal"].nunique(),
        "params": fit.params,
    }


def median_bias(ratios):
    """Spell the median bias, with its Monte Carlo error."""
    resampled = np.random.default_rng(0).choice(ratios, (500, len(ratios)))
    return f"{ratios.median() - 1:+.1%} ({np.median(resampled, axis=1).std():.1%})"


def summarise(name, rows):
    """Print a scenario's figures, and return whether it is within its limits."""
    usable, honest = rows[~rows["flagged"]], rows["covers"] | rows["flagged"]
    checks = {
        "bias": abs(usable["estimate"].median() - 1) < BIAS,
        "coverage": COVERAGE[0] <= usable["covers"].mean() <= COVERAGE[1],
        "honest": honest.mean() >= COVERAGE[0],
    }
    missed = [limit for limit in SCENARIOS[name].limits if not checks[limit]]
    medians = pd.DataFrame(list(usable["params"])).median()
    lines = [
        f"{name}: {len(rows)} surveys of {rows['detections'].mean():.0f} detections, "
        f"{rows['flagged'].sum()} flagged, {rows['ridge'].sum()} warned of a ridge, "
        f"{usable['unbounded'].sum()} unbounded, {(~rows['exact']).sum()} approximate",
        f"median bias {median_bias(usable['estimate'])}, "
        f"against each survey's own density {median_bias(usable['against own'])}",
        f"coverage {running.share(usable['covers'])}, covered or flagged {running.share(honest)}, "
        f"CV {usable['estimate'].std():.0%}",
        ", ".join(f"{each} {rows[each].median() - 1:+.1%}" for each in ("every", "merged", "seen")),
        ", ".join(f"{key} {value:.3g}" for key, value in medians.items()),
        *(f"MISSED: {limit}" for limit in missed),
    ]
    print("\n  ".join(lines), flush=True)
    return not missed


def main():
    options, passed = running.parse(__doc__, SCENARIOS, surveys=None), []
    for name in options.scenarios:
        surveys = options.surveys or SCENARIOS[name].surveys
        rows = running.results(partial(survey, name), name, surveys, options.keep)
        passed.append(summarise(name, rows))
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
