"""How often the search ends below the best of many starts. Exits with 1 if a limit is missed.

python validation/maxima.py [--surveys N] [--keep FOLDER]
"""

import contextlib
import sys
import time
from typing import NamedTuple

import running

import lce_framework as lce

MODEL = lce.Model(fixed={"tau": "110 s"})
GAMMA, SHORTFALL, MOST_MISSED = 0.8, 0.1, 0.01
FAR_OFF = 5  # A density this many times the truth should come with a warning.
#: Multiples of the true sigma, each with a gamma. A narrow peak rests on few duplicates.
STARTS = {1 / 200: 0.03, 1 / 50: 0.05, 1 / 15: 0.1, 1 / 5: 0.2, 1 / 2: 0.5, 1: 0.8, 3: 0.8}


class Setting(NamedTuple):
    """A survey in which chance neighbours nearly hide the duplicates. Units are km and s."""

    length: float
    density: float
    lag: float
    sigma: float


SETTINGS = {
    "sparse, long lag": Setting(100, 1.24, 248, 0.015),
    "fast, long lag": Setting(200, 1.24, 248, 0.03),
    "dense, long lag": Setting(40, 5, 248, 0.012),
    "dense, short lag": Setting(8, 20, 50, 0.015),
}


def many_starts(survey: lce.Survey, sigma: float) -> list[float]:
    """Return the log-likelihood reached from each start that the model does not refuse."""
    found = []
    for factor, gamma in STARTS.items():
        with contextlib.suppress(lce.LCEError):
            fit = MODEL.fit(survey, start={"sigma": factor * sigma, "gamma": gamma})
            found.append(fit.log_likelihood)
    return found


def one_survey(seed: int) -> dict:
    """Fit one survey as a user would, and set it beside the best of many starts."""
    name = list(SETTINGS)[seed % len(SETTINGS)]
    length, density, lag, sigma = SETTINGS[name]
    design = lce.Design(length=length, half_width="125 m", lag=lag, speed="100 knots")
    survey = MODEL.simulate(design, density=density, gamma=GAMMA, sigma=sigma, seed=seed)
    started = time.process_time()
    fit = MODEL.fit(survey)
    seconds = time.process_time() - started
    far_off = fit.params["density"] > FAR_OFF * density
    return {
        "setting": name,
        "shortfall": max(many_starts(survey, sigma)) - fit.log_likelihood,
        "far_off": far_off,
        "unwarned": far_off and not fit.warnings,
        "seconds": seconds,
    }


def main() -> int:
    options = running.parse(__doc__, ["weak"], surveys=500)
    table = running.results(one_survey, "weak", options.surveys, options.keep)
    table["missed"] = table["shortfall"] > SHORTFALL
    table["higher"] = table["shortfall"] < -SHORTFALL
    summary = table.groupby("setting").agg(
        surveys=("missed", "size"),
        missed=("missed", "sum"),
        higher=("higher", "sum"),
        worst=("shortfall", "max"),
        far_off=("far_off", "sum"),
        unwarned=("unwarned", "sum"),
        seconds=("seconds", "mean"),
        slowest=("seconds", "max"),
    )
    print(summary.round(2).to_string())
    print(f"More than {SHORTFALL} below the best: {running.share(table['missed'])}; limit 1%")
    return int(table["missed"].mean() > MOST_MISSED)


if __name__ == "__main__":
    sys.exit(main())
