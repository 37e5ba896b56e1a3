"""The coverage of CCR's bootstrap intervals. Exits with 1 if a limit is missed.

python validation/ccr_coverage.py [SCENARIO...] [--surveys N] [--replicates N] [--keep FOLDER]
"""

import argparse
import functools
import sys

import running

import lce_framework as lce
from lce_plugins import ccr

FLIGHT = {"length": "1100 km", "half_width": "125 m", "speed": "100 knots"}
#: Each scenario's lag in seconds, and its true values.
SCENARIOS = {
    "porpoise": (248, {"density": 1.05, "gamma": 0.86, "sigma": 0.0137}),
    "short lag": (20, {"density": 1.24, "gamma": 0.5, "sigma": 0.015}),
}
MIN_COVERAGE = 0.90


def one_survey(scenario: str, replicates: int, seed: int) -> list[dict]:
    lag, truth = SCENARIOS[scenario]
    model = ccr.Model(fixed={"tau": "110 s"}, replicates=replicates, seed=seed + 10**6)
    fit = model.fit(model.simulate(lce.Design(lag=lag, **FLIGHT), seed=seed, **truth))
    found = fit.summary()[["estimate", "lower", "upper"]].to_dict("index")
    return [{"parameter": name, "warned": bool(fit.warnings), **found[name]} for name in truth]


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("--replicates", type=int, default=99)
    options, met = running.parse(__doc__, SCENARIOS, surveys=200, parser=parser), True
    for scenario in options.scenarios:
        task = functools.partial(one_survey, scenario, options.replicates)
        name = f"ccr {scenario} {options.replicates}"
        table = running.results(task, name, options.surveys, options.keep)
        print(f"{scenario}: {running.share(table.groupby('seed')['warned'].any())} of fits warn")
        for parameter, true in SCENARIOS[scenario][1].items():
            own = table[table["parameter"] == parameter]
            covered = (own["lower"] <= true) & (true <= own["upper"])  # No interval is a miss.
            print(
                f"  {parameter}: covers {running.share(covered)}, or "
                f"{running.share(covered[~own['warned']])} of fits that do not warn; "
                f"{(own['upper'] < true).sum()} too low, {(own['lower'] > true).sum()} too high"
            )
            met &= covered.mean() >= MIN_COVERAGE
    sys.exit(not met)


if __name__ == "__main__":
    main()
