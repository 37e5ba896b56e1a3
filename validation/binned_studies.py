"""Repeat the two simulation studies of Conn and Alisauskas (2018, Table 3). Exits 1 on a miss.

    python validation/binned_studies.py [REPLICATES]

The surveys are simulated here, with none of the plugin's code. Tables and formulas are read once
for each scenario, as they cost more than the fits; that shortcut is checked against `Model.fit`.
If LCE_REFERENCE_DIR is set, each
figure is compared with an independent implementation's, and must lie within LIMIT Monte Carlo
standard errors of it. With over 200 comparisons, that gives about a 1% chance of a false alarm.
"""

import json
import os
import sys
import time
import warnings
from pathlib import Path

import attrs
import numpy as np
import pandas as pd
from scipy.special import expit

import lce_framework as lce
from lce_framework.toolkit import maximise, total_estimate
from lce_plugins import binned
from lce_plugins.binned.abundance import Abundance
from lce_plugins.binned.groups import NONE, Groups, Kinds
from lce_plugins.binned.likelihood import Likelihood
from lce_plugins.binned.process import Process

LIMIT = 4.0
OUTPUT = Path(__file__).parent / "output"
#: The study, (σ in, σ out, σ error) in bins, and the expected number of groups in the strip.
SCENARIOS = [
    *((1, (*move, error), 500) for error in (0, 0.5) for move in ((0, 0), (0.7, 0.7), (0.5, 1.5))),
    *((2, scales, size) for size in (200, 1000) for scales in ((0, 0, 0), (0, 1.5, 0.5))),
]
DEPENDENCE = {"fi": "none", "pi": "point", "li": "limiting"}
# Bins are 1 m wide, so a midpoint plus a half is the bin's number.
EDGES = [f"{edge} m" for edge in range(6)]
TERMS = {"I(distance + 0.5)": 0.07, "I((distance + 0.5) ** 2)": -0.09, "moving": 0.5}
FORMULA = f"~ {' + '.join(TERMS)}"


def step(bins, inward, outward, rng):
    """Take groups, in bins numbered 1 to 10, through a Gaussian kernel."""
    lag = np.arange(10) - np.arange(10)[:, None]
    sd = np.maximum(np.where(lag < 0, inward, outward), 1e-9)
    cumulative = np.cumsum(np.exp(-((lag / sd) ** 2) / 2) / sd, axis=1)[bins - 1]
    return 1 + (rng.random((len(bins), 1)) * cumulative[:, -1:] >= cumulative).sum(axis=1)


def simulate(study, scales, size, rng):
    """Return the recorded groups' bins from 0, their moving flags, and the number in the strip."""
    first, moving = rng.integers(1, 11, 2 * size), (rng.random(2 * size) < 0.75).astype(int)
    true = np.array([first, np.where(moving, step(first, *scales[:2], rng), first)])
    if study == 1:
        p = expit(1 + 0.5 * moving + 0.07 * true - 0.09 * true**2)
    else:
        tau = np.exp(1 + 0.2 * moving + rng.uniform(-0.7, 0.7, 2 * size))
        p = expit(1 + 0.5 * moving) * np.exp(-((true - 1) ** 2) / (2 * tau**2))
    put = np.array([step(own, scales[2], scales[2], rng) for own in true])
    seen = (rng.random(true.shape) < p) & (put <= 5)
    kept = seen.any(axis=0)
    return np.where(seen, put - 1, NONE)[:, kept], moving[kept], int((first <= 5).sum())


def as_sightings(recorded, moving):
    begin = np.where(recorded == NONE, np.nan, recorded).ravel()
    columns = {
        "object": np.tile(np.arange(len(moving)), 2),
        "observer": np.repeat([1, 2], len(moving)),
        "detected": (recorded != NONE).ravel().astype(int),
        "distbegin": begin,
        "distend": begin + 1,
        "moving": np.tile(moving, 2),
    }
    return lce.Sightings(pd.DataFrame(columns), distance_unit="m")


def covered(abundance):
    return total_estimate(abundance.count(None, False).table(abundance.optimum, 0.95))


class Estimator:
    """One model, set up for every kind of group that a survey can hold."""

    def __init__(self, name, scales, recorded, moving):
        self.name, start = name, {"detection": {"Intercept": 1.0, **TERMS}}
        options = {"method": name.lower()}
        frame = pd.DataFrame({"moving": [0, 1] * 9, "distance": np.repeat(np.arange(1, 10) / 2, 2)})
        if name in DEPENDENCE:
            named = dict(zip(("move_in", "move_out", "error"), scales, strict=True))
            start |= {key: f"{value} m" for key, value in named.items() if value}
            fixed = {key: 0 for key, value in named.items() if not value}
            options = {"kernel": "gaussian", "dependence": DEPENDENCE[name], "fixed": fixed}
            frame = frame[["moving"]].head(2)
        options |= {"latent_bins": 8, "variance": "published"}
        model = binned.Model(detection=FORMULA, bins=EDGES, **options)
        sightings = as_sightings(recorded, moving)
        self.groups = Groups.of(sightings, model)
        kinds = Kinds(pd.concat([frame, frame]), frame["moving"].to_numpy() == 1)
        self.process = Process(model, self.groups.bins, kinds, sightings.distance_factor)
        self.start = self.process.parameters.point(start)
        terms = self.process.parameters.coefficients().values()
        self.to_terms = np.array([term.function(np.eye(len(self.start))) for term in terms])
        ours = covered(self.fit(recorded, moving)[0])
        public = model.fit(sightings, start=start).covered_abundance()
        if name != "li":  # Its ridge is too flat for two searches to end together.
            np.testing.assert_allclose(attrs.astuple(ours)[:4], attrs.astuple(public)[:4], 1e-3)

    def fit(self, recorded, moving):
        """Return the abundance, and whether the paper's rule on variances keeps the fit."""
        kind = moving
        if self.name not in DEPENDENCE:
            first, second = np.where(recorded == NONE, recorded[::-1], recorded)
            kind = moving + 2 * (first + (first if self.name == "HA1" else second))
        likelihood = Likelihood(self.process, kind, recorded)
        optimum = maximise(likelihood, self.process.parameters, [self.start])
        variances = np.diag(self.to_terms @ optimum.covariance @ self.to_terms.T)
        firm = not len(optimum.boundary) + len(optimum.confounded) and variances.max() <= 10
        groups = attrs.evolve(self.groups, rows=0 * kind, recorded=recorded, kind=kind)
        kept = optimum.converged and (firm or self.name not in DEPENDENCE)
        return Abundance.of(groups, likelihood, optimum), kept


def estimates(study, estimators, recorded, moving):
    """Yield each estimator's name and estimate, unless the paper would discard the fit."""
    for estimator in estimators:
        abundance, kept = estimator.fit(recorded, moving)
        if not kept:
            continue
        found = covered(abundance)
        if estimator.name in DEPENDENCE and found.estimate > 10_000:
            continue
        yield estimator.name, found
        if estimator.name == "HA1" and estimator is estimators[-1]:
            yield "HA2", found
        if study == 1 and estimator.name == "fi":
            yield "fi, covariance", covered(attrs.evolve(abundance, covariance=True))


def run(replicates):
    rows = []
    for index, (study, scales, size) in enumerate(SCENARIOS):
        scenario = f"study{study} {scales} EN={size}"
        # HA2 is HA1 where the observers always agree.
        names = [*(["fi"] if study == 1 else DEPENDENCE), "HA1"]
        if any(scales):
            names.append("HA2")
        for replicate in range(replicates):
            rng = np.random.default_rng([2018, index, replicate])
            *records, truth = simulate(study, scales, size, rng)
            if not replicate:
                estimators = [Estimator(name, scales, *records) for name in names]
            for name, found in estimates(study, estimators, *records):
                covers = found.lower <= truth <= found.upper
                rows.append((scenario, name, truth, found.estimate, found.cv, covers))
        print(f"{scenario}: {time.process_time():.0f} s of CPU so far", file=sys.stderr)
    return pd.DataFrame(
        rows, columns=["scenario", "estimator", "truth", "estimate", "cv", "covers"]
    )


def figures(truth, estimate, cv):
    """Return the median relative bias, and the logs of the mean CV and mean squared error."""
    bias, error = np.median(estimate / truth - 1, axis=-1), (estimate - truth) ** 2
    return np.array([bias, np.log(cv.mean(axis=-1)), np.log(error.mean(axis=-1))])


def departures(rows, replicates, reference):
    """Return the differences from the reference's figures, in Monte Carlo standard errors."""
    columns, count, theirs = (
        rows[["truth", "estimate", "cv"]].to_numpy().T,
        len(rows),
        reference["n"],
    )
    drawn = np.random.default_rng(0).integers(count, size=(1000, count))
    errors = figures(*columns[:, drawn]).std(axis=1) * np.sqrt(1 + count / theirs)
    targets = [reference["median_relbias"], np.log(reference["mean_cv"]), np.log(reference["mse"])]
    found = dict(zip(("bias", "cv", "mse"), (figures(*columns) - targets) / errors, strict=True))
    for name, ours, n, share, m in (
        ("cover", rows["covers"].mean(), count, reference["cover"], theirs),
        ("kept", count / replicates, replicates, theirs / 500, 500),
    ):
        pooled = (ours * n + share * m + 1) / (n + m + 2)
        found[name] = (ours - share) / np.sqrt(pooled * (1 - pooled) * (1 / n + 1 / m))
    return found


def report(results, replicates):
    """Print the table, and return whether every figure is within its limit."""
    folder, known, met = os.environ.get("LCE_REFERENCE_DIR"), None, True
    if folder:
        text = Path(folder, "reference", "waterfowl.json").read_text(encoding="utf-8")
        known = json.loads(text)["python_table3"]
    else:
        print("LCE_REFERENCE_DIR is not set, so nothing is compared.")
    keys = {name: f"{name}|bugs_fixed" for name in DEPENDENCE}
    keys["fi, covariance"] = "fi|bugs_fixed_se_with_covariance"
    print(f"{'':45} kept   bias    CV cover      MSE  largest departure")
    for (scenario, name), rows in results.groupby(["scenario", "estimator"], sort=False):
        bias, cv, mse = figures(*rows[["truth", "estimate", "cv"]].to_numpy().T)
        line = f"{scenario:30} {name:14} {len(rows):4} {bias:6.3f} {np.exp(cv):5.3f} "
        line += f"{rows['covers'].mean():5.3f} {np.exp(mse):8.0f}"
        if known:
            found = departures(rows, replicates, known[scenario][keys.get(name, name)])
            misses = [f"{key} {z:+.1f}" for key, z in found.items() if not abs(z) <= LIMIT]
            worst = max(found, key=lambda key: abs(found[key]))
            line += f"  MISSED {', '.join(misses)}" if misses else f"  {worst} {found[worst]:+.1f}"
            met &= not misses
        print(line)
    return met


def main() -> None:
    replicates = int(sys.argv[1]) if len(sys.argv) > 1 else 500
    warnings.simplefilter("ignore", lce.LCEWarning)
    results = run(replicates)
    OUTPUT.mkdir(exist_ok=True)
    results.to_csv(OUTPUT / "binned_studies.csv", index=False)
    sys.exit(0 if report(results, replicates) else 1)


if __name__ == "__main__":
    main()
