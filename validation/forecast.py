"""Check the forecast's information against that observed in long simulated surveys.

Each survey is so long that its Wald CV is the true one. The forecast is made at the estimates.
These cases span densities and models that the paper's Table 1 does not.
"""

import sys
import warnings

import pandas as pd

import lce_framework as lce

DETECTIONS = 12_000  # By each observer, roughly.
LIMIT = 0.10
TAU = {"tau": "110 s"}
PORPOISE = {"gamma": 0.7, "sigma": 0.015}
#: A name, the model, its true values but density, the densities, the half-width and the lags.
CASES = [
    ("default", lce.Model(fixed=TAU), PORPOISE, (0.3, 3, 10, 30), 0.125, [20]),
    ("long lag", lce.Model(availability="independent"), PORPOISE, (0.3, 3, 10), 0.125, [200]),
    ("no dives", lce.Model(availability="inout"), {"p": 0.6, "sigma": 0.004}, (5, 50), 0.2, [20]),
    ("false positives", lce.Model(fixed=TAU, false_positives=1), PORPOISE, (3,), 0.125, [30]),
    (
        "three lags",
        lce.Model(formulas={"tau": "~ 1"}),
        {**PORPOISE, "tau": 110},
        (2,),
        0.25,
        [10, 30, 90],
    ),
    ("across", lce.Model(fixed=TAU, across=True), PORPOISE, (1, 10, 40), 0.125, [20]),
    (
        "half-normal",
        lce.Model(fixed=TAU, across=True, detection="half_normal"),
        {"gamma": 0.7, "sigma": 0.008, "scale": 0.2},
        (2, 20),
        0.4,
        [30],
    ),
    (
        "tandem",
        lce.Model(movement="straight", availability="inout", detection="hazard_rate", across=True),
        {"p": 0.5, "scale": 0.2, "shape": 5, "animal_speed": 0.0016, "speed_shape": 4},
        (0.1, 3),
        0.5,
        [180],
    ),
]


def main() -> None:
    rows = []
    for name, model, values, densities, half_width, lags in CASES:
        for density in densities:
            length = DETECTIONS / (density * 2 * half_width * 0.7) / len(lags)
            effort = pd.DataFrame({"transect": range(len(lags)), "lag": lags, "length": length})
            design = lce.Design(effort, half_width=half_width, speed="100 knots")
            truth = {**values, "density": density}
            fit = model.fit(model.simulate(design, seed=len(rows), **truth), start=truth)
            observed = fit.estimate("density", interval="wald").cv
            predicted = lce.forecast(model, design, **fit.params).cv
            rows.append((name, density, observed, predicted, predicted / observed - 1, fit.exact))
    table = pd.DataFrame(
        rows, columns=["case", "density", "observed", "forecast", "error", "exact"]
    )
    print(table.to_string(index=False, float_format="{:.4f}".format))
    worst = table["error"].abs().max(skipna=False)
    print(f"The largest error is {worst:.1%}, and the limit is {LIMIT:.0%}.")
    sys.exit(0 if worst <= LIMIT else 1)


if __name__ == "__main__":
    warnings.simplefilter("ignore", lce.LCEWarning)
    main()
