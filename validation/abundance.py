"""Check that each model's interval for total abundance covers 92% to 98% of simulated surveys.

python validation/abundance.py [MODEL ...] [--surveys N]
"""

import argparse
import sys
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

import lce_framework as lce
from lce_plugins import binned, ccr, circle_back, mrds

OUTPUT = Path(__file__).parent / "output" / "abundance"
LIMITS = 0.92, 0.98
TAU = {"tau": "110 s"}
SIZES = {"size": {1: 0.6, 2: 0.3, 5: 0.1}}
BOTH = ("abundance[Total]", "abundance_individuals[Total]")
STRATA = {"north": "900 km2", "south": "2400 km2"}


def lines(count, length):
    return pd.DataFrame(
        {"transect": range(count), "stratum": np.resize(list(STRATA), count), "length": length}
    )


def cameras(count, length):
    flight = {"half_width": "125 m", "lag": "20 s", "speed": "100 knots"}
    return lce.Design(lines(count, length), strata=STRATA, **flight)


BINNED = {
    "detection": "~ distance + moving",
    "dependence": "none",
    "bins": ["0 m", "40 m", "80 m", "120 m", "160 m", "200 m"],
    "starts": "published",
}
BINNED_VALUES = {
    "detection": {"Intercept": 1.5, "distance": -0.012, "moving": 0.5},
    "move_in": "15 m",
    "move_out": "30 m",
    "error": "15 m",
}
STUDIES = {
    "lce": {
        "truth": lce.Model(fixed=TAU, formulas={"density": "~ stratum"}),
        "design": cameras(10, 50),
        "values": {
            "density[stratum=north]": 2,
            "density[stratum=south]": 1,
            "gamma": 0.6,
            "sigma": 0.008,
            "frequencies": SIZES,
        },
        "quantities": BOTH,
    },
    "circle-back": {
        "truth": circle_back.Simulator(),
        "estimators": {"model": circle_back.Model(fixed={"shape": 5, "animal_speed": "1.6 m/s"})},
        "design": lce.Design(
            lines(40, 90), strata=STRATA, half_width="500 m", lag="180 s", speed="50 m/s"
        ),
        "values": {"density": 0.1, "p": 0.5, "scale": 0.2, "shape": 5, "animal_speed": "1.6 m/s"},
        "intervals": "wald",
    },
    "ccr": {
        "truth": ccr.Model(fixed=TAU | {"sigma": 0.008}, radius="1 km", replicates=99),
        "design": cameras(2, 150),
        "values": {"density": 1.5, "gamma": 0.6},
        "intervals": "bootstrap",
    },
    "mrds": {
        "truth": mrds.Model(width="400 m"),
        "design": lines(20, 20).assign(area=np.resize([900, 2400], 20)),
        "values": {
            "density": {"north": 2, "south": 1},
            "scale": "200 m",
            "mark_recapture": {"Intercept": 1.0, "distance": -0.003},
            "frequencies": SIZES,
        },
        "quantities": BOTH,
    },
    "binned": {
        "truth": binned.Model(**BINNED),
        "estimators": {
            "model": binned.Model(**BINNED),
            "published": binned.Model(**BINNED, variance="published"),
        },
        "design": pd.DataFrame({"moving": np.resize([0, 1, 1], 600)}),
        "values": BINNED_VALUES,
    },
    "binned-region": {
        "truth": binned.Model(**BINNED),
        "design": lines(20, 20).assign(area=np.resize([900, 2400], 20)),
        "values": {
            **BINNED_VALUES,
            "density": {"north": 5, "south": 2.5},
            "frequencies": {**SIZES, "moving": {0: 1, 1: 2}},
        },
        "quantities": BOTH,
    },
}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("models", nargs="*", help=f"Any of: {', '.join(STUDIES)}.")
    parser.add_argument("--surveys", type=int, default=300)
    arguments, missed = parser.parse_args(), 0
    OUTPUT.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore", lce.LCEWarning)  # Failures are in the table.
    for name in arguments.models or STUDIES:
        started = time.process_time()
        study = lce.Study(**{"quantities": BOTH[0], **STUDIES[name]}, replicates=arguments.surveys)
        checkpoint = OUTPUT / f"{name}_{arguments.surveys}.jsonl"
        with ThreadPoolExecutor(1) as executor:
            result = study.run(executor=executor, checkpoint=checkpoint, progress=False)
        # The binned model's published variance is known to be too large. It is only shown.
        checked = result.table[result.table["estimator"] != "published"]
        coverage = checked.filter(regex="_coverage$")
        missed += not coverage.stack().between(*LIMITS).all()
        print(f"{name}, {time.process_time() - started:.0f} s\n{result}\n", flush=True)
    sys.exit(f"{missed} models missed the limits." if missed else 0)


if __name__ == "__main__":
    main()
