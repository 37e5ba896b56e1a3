"""Fit binned surveys without matching duplicates. Exits with 1 if density is biased.

    python validation/binned_unmatched.py [REPLICATES]

The kernels and the share of moving groups are like those of the Arctic waterfowl survey of Conn
and Alisauskas (2018). Every parameter is estimated, and every fit counts.
"""

import sys
import time
import warnings

import numpy as np

import lce_framework as lce

LARGEST_MEDIAN_BIAS = 0.03
DESIGN = {"length": "200 km", "half_width": "200 m", "lag": "2 s", "speed": "150 km/h"}
TRUTH = {
    "density": 8.0,
    "sigma": 0.005,
    "move_in": "10 m",
    "move_out": "26 m",
    "moving_share": 0.75,
    "error": "12 m",
    "p": 0.65,
    "p_linear": -0.95,
    "p_quadratic": -0.55,
    "p_moving": 0.5,
}


def main() -> None:
    replicates = int(sys.argv[1]) if len(sys.argv) > 1 else 300
    warnings.simplefilter("ignore", lce.LCEWarning)
    model = lce.Model(availability="binned_movement", detection="binned_error")
    design, density, rows = lce.Design(**DESIGN), TRUTH["density"], []
    for replicate in range(replicates):
        survey = model.simulate(design, seed=[2018, replicate], **TRUTH)
        fit = model.fit(survey)
        found = fit.estimate("density", interval="wald")
        covers = found.lower <= density <= found.upper
        rows.append((found.estimate / density - 1, covers, len(survey), bool(fit.flags)))
    error, covers, size, flagged = np.array(rows).T
    bias, spread = np.median(error), error.std(ddof=1)
    met = abs(bias) < LARGEST_MEDIAN_BIAS
    print(
        f"{replicates} surveys of {size.mean():.0f} detections, {flagged.sum():.0f} flagged, "
        f"{time.process_time():.0f} s of CPU\n"
        f"Median bias {bias:+.2%} ± {1.25 * spread / replicates**0.5:.2%} "
        f"({'met' if met else 'MISSED'}), mean {error.mean():+.2%}, CV {spread:.1%}, "
        f"95% Wald coverage {covers.mean():.3f}"
    )
    sys.exit(0 if met else 1)


if __name__ == "__main__":
    main()
