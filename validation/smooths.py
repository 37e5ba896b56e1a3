"""Error and interval coverage of density surfaces. Exits with 1 if a limit is missed.

python validation/smooths.py [SCENARIO ...] [--surveys N] [--peer-surveys N] [--keep FOLDER]

The animals are simulated here, with nothing from the library.
"""

import argparse
import io
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import running

import lce_framework as lce

COVERAGE = 0.92, 0.98
FLAT_EDF, FLAT_SPREAD = 1.0, 0.02  # The most for the median survey of a flat truth.
SIDE, TRANSECTS, SEGMENTS = 100.0, 40, 50
HALF_WIDTH, LAG, SPEED = 0.125, 20.0, 0.0514
TAU, GAMMA, SIGMA = 110.0, 0.8, 0.011
MARGIN = 0.4  # km around a strip, from beyond which no animal reaches it.
TRANSECT_SD = 0.3
#: The centres of sites 10 km square. Each survey has one more, placed anywhere.
SITES = {"peak": (35, 60), "flank": (45, 70), "far": (75, 25)}
SMOOTH, FINER, WITH_TRANSECTS = "~ s(x, y)", "~ s(x, y, k=120)", "~ s(x, y) + re(transect)"
MGCV = """
suppressMessages(library(mgcv))
data <- read.csv(commandArgs(TRUE)[1])
for (k in c(30, 60))
  cat(predict(gam(count ~ s(x, y, k = k), poisson, data, method = "REML")), "\\n")
"""


def hot_spot(x, y):
    """Density per km²: a peak 4.5 times its surroundings, over a 2.7-fold gradient."""
    return np.exp(0.3 + 0.01 * (x - 50) + 1.5 * np.exp(-((x - 35) ** 2 + (y - 60) ** 2) / 200))


def shelf(x, y):
    """A band that winds through the peak's site, 4 times as dense as the rest and 14 km across."""
    crest = 60 + 15 * np.sin((x - 35) / 20)
    return 1.2 * np.exp(1.4 * np.exp(-((y - crest) ** 2) / 72))


def flat(x, y):
    return 1.5 + 0 * x


#: The truth, the standard deviation of log density between transects, and the formulas fitted.
SCENARIOS = {
    "hot-spot": (hot_spot, 0.0, [SMOOTH]),
    "shelf": (shelf, 0.0, [SMOOTH, FINER]),
    "flat": (flat, 0.0, [SMOOTH]),
    "transects": (hot_spot, TRANSECT_SD, [SMOOTH, WITH_TRANSECTS]),
}


def effort():
    transect, segment = np.divmod(np.arange(TRANSECTS * SEGMENTS), SEGMENTS)
    x, y = (transect + 0.5) * SIDE / TRANSECTS, (segment + 0.5) * SIDE / SEGMENTS
    return pd.DataFrame({"transect": transect, "length": SIDE / SEGMENTS, "x": x, "y": y})


def fly(density, transect_sd, rng):
    """Scatter animals around each transect, and let them swim and dive between the passes."""
    found, reach, ceiling = [], HALF_WIDTH + MARGIN, 6.0
    for transect in range(TRANSECTS):
        factor = rng.lognormal(-(transect_sd**2) / 2, transect_sd)
        count = rng.poisson(factor * ceiling * 2 * reach * (SIDE + 2 * MARGIN))
        across, along = rng.uniform([-reach, -MARGIN], [reach, SIDE + MARGIN], (count, 2)).T
        here = density((transect + 0.5) * SIDE / TRANSECTS + across, along)
        assert here.max() < ceiling
        real = rng.uniform(0, ceiling, count) < here
        time = rng.wald(LAG, (SPEED * LAG / SIGMA) ** 2, count)  # When observer 2 draws level.
        up = rng.random(count) < GAMMA
        memory = np.exp(-time / (TAU * GAMMA * (1 - GAMMA)))
        up_later = rng.random(count) < GAMMA + (up - GAMMA) * memory
        later = across + rng.normal(0, SIGMA * np.sqrt(time)), along + SPEED * (time - LAG)
        for observer, visible, (x, y) in ((1, up, (across, along)), (2, up_later, later)):
            seen = real & visible & (abs(x) < HALF_WIDTH) & (y > 0) & (y < SIDE)
            found.append(
                pd.DataFrame({"transect": transect, "observer": observer, "along": y[seen]})
            )
    return pd.concat(found, ignore_index=True)


def cells(centre, side, count):
    """A square, as a grid of `count` by `count` cells."""
    steps = ((np.arange(count) + 0.5) / count - 0.5) * side
    x, y = (each.ravel() for each in np.meshgrid(centre[0] + steps, centre[1] + steps))
    return pd.DataFrame({"x": x, "y": y, "area": (side / count) ** 2})


def covers(fit, density, grid, interval="wald"):
    total = fit.abundance(grid=grid, interval=interval).loc["Total"]
    truth = (density(grid["x"], grid["y"]) * grid["area"]).sum()
    return bool(total["lower"] <= truth <= total["upper"]), total["estimate"] / truth


def log_error(log_density, density, places):
    return float(np.sqrt(np.mean((log_density - np.log(density(places["x"], places["y"]))) ** 2)))


def one_survey(name, seed):
    density, transect_sd, formulas = SCENARIOS[name]
    segments, region = effort(), cells((SIDE / 2, SIDE / 2), SIDE, 40)
    rng = np.random.default_rng(seed)
    detections, anywhere = fly(density, transect_sd, rng), rng.uniform(5, SIDE - 5, 2)
    survey = lce.Survey(detections, segments, half_width=HALF_WIDTH, lag=LAG, speed=SPEED)
    for formula in formulas:
        fit = lce.Model(fixed={"tau": TAU}, formulas={"density": formula}).fit(survey)
        predicted, truth = fit.predict(segments), density(segments["x"], segments["y"])
        squares = {"anywhere": anywhere, **SITES}
        found = {k: covers(fit, density, cells(centre, 10, 10)) for k, centre in squares.items()}
        found["region"] = covers(fit, density, region)
        found["region_robust"] = covers(fit, density, region, "robust")
        yield {
            "formula": formula,
            "flagged": bool(fit.flags),
            "warned": any("between transects" in each for each in fit.warnings),
            "noted": any("too stiff" in each for each in fit.notes),
            "ratio": found["region"][1],
            "peak_ratio": found["peak"][1],
            "error": log_error(np.log(predicted["estimate"]), density, segments),
            "spread": np.log(predicted["estimate"]).std(),
            "edf": fit.smooths()["edf"].iloc[0],
            "transect_sd": fit.smooths()["sd"].get("density:re(transect)", np.nan),
            **{name: covered for name, (covered, _) in found.items()},
            "segments": truth.between(predicted["lower"], predicted["upper"]).mean(),
        }


def one_peer_survey(name, seed):
    """mgcv's errors on observer 1's counts. It is told the true chance of being at the surface."""
    density, segments = SCENARIOS[name][0], effort()
    first = fly(density, 0.0, np.random.default_rng(seed)).query("observer == 1")
    segment = first["transect"] * SEGMENTS + (first["along"] * SEGMENTS // SIDE).astype(int)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "counts.csv")
        segments.assign(count=np.bincount(segment, minlength=len(segments))).to_csv(path)
        command = ["Rscript", "-", str(path)]
        done = subprocess.run(command, input=MGCV, capture_output=True, text=True, check=True)
    fitted = np.loadtxt(io.StringIO(done.stdout)) - np.log(GAMMA * 2 * HALF_WIDTH * SIDE / SEGMENTS)
    errors = (log_error(each, density, segments) for each in fitted)
    return dict(zip(("mgcv, k=30", "mgcv, k=60"), errors, strict=True))


def has_mgcv():
    command = ["Rscript", "-e", "library(mgcv)"]
    return shutil.which("Rscript") and not subprocess.run(command, capture_output=True).returncode


def report(name, table, options):
    """Print a scenario's results, and return the limits that it missed."""
    by_formula = table.drop(columns="seed").groupby("formula")
    print(f"\n{name}: means, their Monte Carlo errors, and medians")
    print(by_formula.agg(["mean", "sem", "median"]).stack().T.round(3).to_string())
    right = table[table["formula"] == SCENARIOS[name][2][-1]]
    if name == "flat":
        limits = {"edf": FLAT_EDF, "spread": FLAT_SPREAD}
        return [f"flat {key}" for key, limit in limits.items() if right[key].median() > limit]
    places = "region", "anywhere", *SITES
    missed = [k for k in places if not COVERAGE[0] <= right[k].mean() <= COVERAGE[1]]
    if name == "hot-spot" and options.peer_surveys and has_mgcv():
        peer = partial(one_peer_survey, name)
        theirs = running.results(peer, f"{name}, mgcv", options.peer_surveys, options.keep)
        errors = right[["seed", "error"]].merge(theirs).set_index("seed")
        excess = errors.drop(columns="error").sub(errors["error"], axis=0)
        print(f"\nError in log density, over {len(errors)} surveys\n{errors.mean().round(4)}")
        print(f"mgcv's less ours\n{excess.agg(['mean', 'sem']).round(4)}")
        missed += list(excess.columns[excess.mean() < 0])
    return [f"{name} {each}" for each in missed]


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--peer-surveys", type=int, default=30)
    options, missed = running.parse(__doc__, SCENARIOS, parser=parser), []
    for name in options.scenarios:
        table = running.results(partial(one_survey, name), name, options.surveys, options.keep)
        missed += report(name, table, options)
    sys.exit(f"Missed: {', '.join(missed)}." if missed else 0)


if __name__ == "__main__":
    main()
