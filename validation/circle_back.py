"""Hiby's (1998) simulation trials of the circle-back estimator, beside the published figures.

    python validation/circle_back.py [--scale 0.1] [--workers 1] [SCENARIO ...]

Every scenario uses the same seeds. It resumes from validation/output/, and exits 1 on a miss.
"""

import argparse
import math
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

import lce_framework as lce
from lce_plugins import circle_back

OUTPUT = Path(__file__).parent / "output" / "circle_back"
WIDTH = 0.23157  # km
FLIGHTS = {"length": "90 km", "half_width": "500 m", "lag": "180 s", "speed": "50 m/s"}
TRUTH = {"density": 0.1, "p": 0.5, "scale": 0.2, "shape": 5, "animal_speed": "1.6 m/s"}
PATCHY = {"density": 0.1 / 0.3, "empty": 0.7}
# Each scenario's surveys, its changes to the base, and what the paper found.
SCENARIOS = {
    "base": (500, {}, "no bias, CV 11%"),
    "dense": (200, {"density": 0.3}, "CV up by 26%"),
    "long dead time": (200, {"dead_time": "8 min"}, "CV up by 10%"),
    "empty legs": (120, PATCHY, "bias +10%"),
    "empty legs, mixture": (120, PATCHY, "bias +3%"),
    "fixed speed": (200, {"movement": "fixed"}, "bias within 2%"),
    "diffusion": (200, {"movement": "diffusion"}, "bias within 2%"),
    "diffusion, brownian": (60, {"movement": "diffusion"}, "(not tried)"),
    "normal dives": (400, {"dives": "normal"}, "bias within 2%"),
    "avoidance": (30, {"avoidance": "10 km"}, "serious bias down"),
    "avoidance within 100 m": (50, {"avoidance": "100 m"}, "no bias"),
    "linked pods": (30, {"linked": 2}, "bias +22%"),
    "recording errors": (
        50,
        {"time_error": "0.5 s", "distance_error": "15 m"},
        "(in its base)",
    ),
    "own lags and tracks": (30, {"lag_spread": "30 s", "track_error": "50 m"}, "(in its base)"),
}
WARNINGS = {"avoidance": "react to the aircraft", "patchy": "Patchy", "linked": "more clustered"}


def run(name, scale, executor):
    """Return a row for each survey of a scenario."""
    count, changes, _ = SCENARIOS[name]
    movement = "brownian" if "brownian" in name else "straight"
    study = lce.Study(
        truth=circle_back.Simulator(),
        design={**FLIGHTS, "transects": 50 if name == "dense" else 150},
        values=TRUTH | changes,
        estimators={"model": circle_back.Model(movement=movement, empty_habitat="mixture" in name)},
        quantities={"strip_width": WIDTH},
        intervals=("profile",) if name == "base" else ("wald",),
        replicates=max(round(count * scale), 2),
        seed=1998,
    )
    checkpoint = OUTPUT / f"{name.replace(',', '').replace(' ', '_')}_{study.replicates}.jsonl"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lce.LCEWarning)  # Failures are in the table.
        result = study.run(executor=executor, checkpoint=checkpoint, progress=False)
    return result.table.iloc[0], result.replicates.set_index("replicate")


def mean_and_error(values):
    values = values.dropna()
    return values.mean(), values.std() / math.sqrt(len(values))


def against(rows, other):
    """Compare with the same seeds of another scenario: the change in bias, and the rise in CV."""
    good = [each.loc[each["failure"] == "", ["estimate", "se"]] for each in (rows, other)]
    own, base = good[0].align(good[1], join="inner", axis=0)
    draws = np.random.default_rng(0).integers(len(own), size=(2000, len(own)))
    values = [each["estimate"].to_numpy() for each in (own, base)]

    def rise(index):
        cvs = [each[index].std(axis=-1) / each[index].mean(axis=-1) for each in values]
        return cvs[0] / cvs[1] - 1

    # The CV that each fit reports for itself has far less Monte Carlo error.
    cvs = [each["se"] / each["estimate"] for each in (own, base)]
    change, error = mean_and_error((cvs[0] - cvs[1]) / cvs[1].mean())
    return {
        "change": mean_and_error((own["estimate"] - base["estimate"]) / WIDTH),
        "rise": (rise(np.arange(len(own))), rise(draws).std()),
        "reported": (change, error),
    }


def percent(value, error):
    return f"{100 * value:.1f} ({100 * error:.1f})"


def limits(results):
    """Yield each claim, and whether the scenarios that were run bear it out."""
    for name, (row, _) in results.items():
        yield f"{name}: under 2% of the fits fail", row["failed"] < 0.02 * row["replicates"]
    if "base" in results:
        base, rows = results["base"]
        yield "base: bias under 2%", abs(base["bias"]) < 0.02
        yield "base: CV from 10% to 14%", 0.10 <= base["cv"] <= 0.14
        yield "base: profile coverage from 93% to 97%", 0.93 <= base["profile_coverage"] <= 0.97
        for name in sorted(results.keys() & {"dense", "long dead time"}):
            rise, error = against(results[name][1], rows)["rise"]
            yield f"{name}: the CV rises, beyond Monte Carlo error", rise > 2 * error
    for name in sorted(results.keys() & {"fixed speed", "diffusion", "normal dives"}):
        yield f"{name}: bias within 2%", abs(results[name][0]["bias"]) <= 0.02
    if results.keys() >= {"empty legs", "empty legs, mixture"}:
        (plain, rows), (mixed, mixed_rows) = results["empty legs"], results["empty legs, mixture"]
        change, error = against(mixed_rows, rows)["change"]
        print(f"The mixture changes the bias by {percent(change, error)} points.")
        fell = abs(mixed["bias"]) < plain["bias"] and change < -2 * error
        yield "empty legs: the mixture lowers the bias, beyond Monte Carlo error", fell


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("scenarios", nargs="*", help=f"Any of: {'; '.join(SCENARIOS)}.")
    parser.add_argument("--scale", type=float, default=1.0, help="Multiplies the surveys.")
    parser.add_argument("--workers", type=int, help="Processes; by default one for each core.")
    options = parser.parse_args()
    if unknown := set(options.scenarios) - set(SCENARIOS):
        parser.error(f"there is no scenario {', '.join(unknown)}")
    OUTPUT.mkdir(parents=True, exist_ok=True)
    results, table = {}, {}
    with ProcessPoolExecutor(options.workers) as executor:
        for name in options.scenarios or SCENARIOS:
            row, rows = results[name] = run(name, options.scale, executor)
            kind = "profile" if name == "base" else "wald"
            compared = (
                against(rows, results["base"][1]) if "base" in results.keys() - {name} else {}
            )
            table[name] = {
                "surveys": row["replicates"],
                "failed": row["failed"],
                "duplicates": round(row["duplicates"]),
                **{key: percent(row[key], row[f"{key}_se"]) for key in ("bias", "cv")},
                "coverage": f"{100 * row[f'{kind}_coverage']:.1f} {kind}",
                **{key: percent(*value) for key, value in compared.items()},
                **{k: rows["warning"].str.contains(text).sum() for k, text in WARNINGS.items()},
                "paper": SCENARIOS[name][2],
            }
            print(f"{name}: bias {table[name]['bias']}, CV {table[name]['cv']}", flush=True)
    frame = pd.DataFrame.from_dict(table, orient="index").fillna("")
    frame.to_csv(OUTPUT / "table.csv", encoding="utf-8")
    print(f"\nStrip width, in percent with Monte Carlo errors:\n{frame.to_string()}")
    print(
        "Against the base's same seeds: the change in bias, the rise in CV, and the rise in the "
        f"CV that fits report. {', '.join(WARNINGS)} count the fits that gave that warning.\n"
    )
    verdicts = list(limits(results))
    for claim, met in verdicts:
        print(f"{'met   ' if met else 'MISSED'}  {claim}")
    return 0 if all(met for _, met in verdicts) else 1


if __name__ == "__main__":
    sys.exit(main())
