"""Checks the MRDS plugin against simulated truth, and against R's mrds where that is installed.

    python validation/mrds.py [agreement] [truth] [--replicates N]

`agreement` fits other formulas, truncations and bins in both programs, to simulated data and, with
LCE_REFERENCE_DIR, to the golf tees. `truth` measures bias and coverage for every method with a
blind strip, and for removal without one. The exit status is 1 if any limit is missed.
"""

import argparse
import math
import os
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import lce_framework as lce
from lce_plugins import mrds

OUTPUT = Path(__file__).parent / "output" / "mrds"
EFFORT = pd.DataFrame(
    {
        "stratum": ["a"] * 12 + ["b"] * 8,
        "length": np.resize([10.0, 25, 15, 30], 20),
        "area": [1500.0] * 12 + [700.0] * 8,
    }
)
DENSITY = 3.0
PEER_REPLICATES = 10
# The method that simulates, and the methods and left truncations (km) that are true of its data.
TRUTHS = {
    "io.fi": [("io.fi", 0.1), ("trial.fi", 0.1), ("rem.fi", 0.1), ("rem.fi", 0.0)],
    "io": [("io", 0.1), ("rem", 0.1), ("rem", 0.0)],
    "trial": [("trial", 0.1)],
    "ds": [("ds", 0.1)],
}
PEER = """
suppressMessages(library(mrds))
jobs <- read.csv(commandArgs(TRUE)[1], colClasses = c(bins = "character", scale = "character"))
one <- function(job) {
  part <- function(name) read.csv(paste0(job$data, name, ".csv"), stringsAsFactors = TRUE)
  data <- part("data")
  if (job$method == "ds") data <- subset(data, observer == 1 & detected == 1)
  if (grepl("observer", job$terms)) data$observer <- factor(data$observer)
  meta <- list(width = job$width, left = job$left)
  if (nzchar(job$bins)) {
    edges <- as.numeric(strsplit(job$bins, " ")[[1]])
    data <- subset(data, distance >= job$left & distance <= job$width)
    bin <- cut(data$distance, edges, include.lowest = TRUE, labels = FALSE)
    data <- transform(data, distbegin = edges[bin], distend = edges[bin + 1])
    data$distance <- (data$distbegin + data$distend) / 2
    meta <- c(meta, list(binned = TRUE, breaks = edges))
  }
  call <- list(data = data, method = job$method, meta.data = meta)
  if (job$method != "ds") call$mrmodel <- as.formula(sprintf("~glm(~%s)", job$terms))
  key <- sprintf("~mcds(key='%s', formula=~%s)", job$key, job$scale)
  if (!grepl("fi", job$method)) call$dsmodel <- as.formula(key)
  fit <- do.call(ddf, call)
  found <- dht(fit, part("regions"), part("samples"), part("links"), se = job$se)
  groups <- tail(found$clusters$N, 1)
  if (!job$se) return(c(NA, groups$Estimate, rep(NA, 5)))
  animals <- tail(found$individuals$N, 1)
  c(fit$criterion, unlist(groups[c("Estimate", "se", "lcl", "ucl")]), animals$Estimate, animals$se)
}
rows <- sapply(seq_len(nrow(jobs)), function(i) tryCatch(one(jobs[i, ]), error = function(e) {
  cat("mrds failed on job", i, conditionMessage(e), "\\n")
  rep(NA, 7)
}))
write.csv(t(rows), commandArgs(TRUE)[2], row.names = FALSE)
"""
FIELDS = ["aic", "groups", "se", "lower", "upper", "individuals", "individuals_se"]


def job(method, terms="distance", key="hn", scale="1", width=0.4, left=0.0, bins=()):
    """Describe a fit for both programs. Lengths are in the data's unit."""
    if bins:
        left, width = bins[0], bins[-1]
    bins = " ".join(map(str, bins))
    choices = {"method": method, "terms": terms, "key": key, "scale": scale}
    return choices | {"width": width, "left": left, "bins": bins}


def model_of(each, unit="km"):
    return mrds.Model(
        method=each["method"],
        mark_recapture=f"~ {each['terms']}",
        key={"hn": "half_normal", "hr": "hazard_rate"}[each["key"]],
        scale=f"~ {each['scale']}",
        width=f"{each['width']} {unit}",
        left=f"{each['left']} {unit}",
        bins=[f"{edge} {unit}" for edge in each["bins"].split()] or None,
    )


def export(data, name):
    """Write the four tables of mrds, all in the unit of the distances, and return their prefix."""
    names = {"stratum": "Region.Label", "transect": "Sample.Label", "length": "Effort"}
    records = data.records.astype({"object": int}).sort_values(["object", "observer"])
    tables = {
        "data": records.drop(columns=["stratum", "transect"]),
        "links": data.objects[["object", "stratum", "transect"]],
        "samples": data.transects.assign(length=data.transects["length"] / data.distance_factor),
        "regions": data.strata[["stratum"]].assign(
            Area=data.strata["area"] / data.distance_factor**2
        ),
    }
    for part, table in tables.items():
        table.rename(columns=names).to_csv(OUTPUT / f"{name}-{part}.csv", index=False)
    return f"{name}-"


def has_peer():
    rscript = shutil.which("Rscript")
    attach = [rscript, "-e", "library(mrds)"]
    return bool(rscript) and not subprocess.run(attach, capture_output=True).returncode


def run_peer(jobs):
    pd.DataFrame(jobs).to_csv(OUTPUT / "jobs.csv", index=False)
    command = ["Rscript", "-", "jobs.csv", "results.csv"]
    done = subprocess.run(command, input=PEER, cwd=OUTPUT, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"R failed:\n{done.stderr}")
    print(done.stdout, end="")
    return pd.read_csv(OUTPUT / "results.csv").set_axis(FIELDS, axis=1)


def agreement_cases():
    truth = mrds.Model(mark_recapture="~ distance + observer + size", scale="~ sea", width=0.4)
    simulated = truth.simulate(
        EFFORT,
        density={"a": 1.5, "b": 0.8},
        distance_unit="km",
        mark_recapture={"Intercept": 0.8, "distance": -4, "observer[T.2]": -0.4, "size": 0.25},
        scale={"Intercept": -1.5, "sea[T.rough]": -0.5, "sea[T.slight]": -0.2},
        frequencies={"size": {1: 5, 2: 3, 6: 2}, "sea": {"calm": 1, "slight": 1, "rough": 1}},
        seed=1,
    )
    bins = (0, 0.05, 0.1, 0.2, 0.3, 0.4)
    yield "simulated", simulated, [
        job("ds", scale="sea + size", width=0.35, left=0.03),
        job("ds", key="hr", scale="sea", bins=bins),
        job("io", "distance * observer + size", scale="sea"),
        job("io", "distance + I(distance^2)", key="hr", width=0.3),
        job("io", "distance + sea", scale="sea", bins=bins),
        job("io", bins=bins[1:]),
        job("io.fi", "distance + observer", width=0.3),
        job("io.fi", bins=bins),
        job("trial", "distance * size", scale="sea", left=0.05),
        job("trial", bins=bins),
        job("trial.fi", "distance + sea", width=0.35),
    ]  # fmt: skip
    path = Path(os.environ.get("LCE_REFERENCE_DIR", ""), "data", "golftees.csv")
    if path.is_file():
        tees = lce.read_sightings(path, distance_unit="m", effort_unit="m", area_unit="m2")
        yield "tees", tees, [
            job("ds", scale="exposure", width=3),
            job("io", "distance * sex + exposure", scale="sex + size", width=3.5, left=0.25),
            job("io", "observer + size", bins=(0, 0.5, 1, 2, 3, 4)),
            job("io.fi", "distance * sex", width=3.5),
            job("trial", "distance + exposure", key="hr", scale="sex", width=3.8),
            job("trial.fi", "distance * exposure", width=3),
        ]  # fmt: skip


def agreement():
    """Compare AIC, and total abundance with its error and interval. Return the misses."""
    if not has_peer():
        print("Agreement: skipped, as R's mrds is not installed.")
        return 0
    misses = 0
    print(f"{'':<78}{'AIC':>9}{'others':>9}")
    for name, data, jobs in agreement_cases():
        prefix = export(data, name)
        peer = run_peer([each | {"data": prefix, "se": "TRUE"} for each in jobs])
        for each, theirs in zip(jobs, peer.to_numpy(), strict=True):
            each = each | {"terms": each["terms"].replace("^", "**")}
            fit = model_of(each, data.distance_unit).fit(data)
            groups, animals = (fit.abundance(individuals=i).loc["Total"] for i in (False, True))
            ours = [*groups[["estimate", "se", "lower", "upper"]], *animals[["estimate", "se"]]]
            aic, worst = abs(fit.aic - theirs[0]), np.abs(ours / theirs[1:] - 1).max()
            met = aic < 0.01 and worst < (1e-2 if each["key"] == "hr" else 1e-3)
            misses += not met
            label = " | ".join(str(value) for value in (name, *each.values()) if value != "")
            print(f"{label:<78}{aic:>9.1e}{worst:>9.1e}{'' if met else '  MISSED'}")
    return misses


def truth(replicates):
    """Measure the bias and coverage of total abundance. Return the misses."""
    peer, misses = has_peer(), 0
    print(f"{'':<16}{'bias':>14}{'coverage':>10}{'flagged':>9}{'mrds / ours':>16}")
    for number, (method, cases) in enumerate(TRUTHS.items()):
        values = {} if method == "ds" else {"mark_recapture": {"Intercept": 2, "distance": -6}}
        values |= {} if method.endswith(".fi") else {"scale": 0.25}
        surveys = [
            model_of(job(method)).simulate(
                EFFORT, density=DENSITY, distance_unit="km", seed=[number, index], **values
            )
            for index in range(replicates)
        ]
        shared = surveys[:PEER_REPLICATES] if peer and method.startswith("io") else []
        prefixes = [export(data, f"truth{index}") for index, data in enumerate(shared)]
        for name, left in cases:
            departs = name.endswith(".fi") or name == "rem"
            misses += not measure(job(name, left=left), surveys, prefixes if departs else [])
    return misses


def measure(each, surveys, prefixes):
    """Fit one model to every survey, and with R to those exported. Tell if the limits are met."""
    model, total, rows = model_of(each), DENSITY * EFFORT["area"].unique().sum(), []
    for data in surveys:
        fit = model.fit(data)
        found = fit.abundance().loc["Total"]
        covers = found["lower"] < total < found["upper"]
        rows.append([found["estimate"], covers, bool(fit.warnings)])
    estimate, covered, flagged = np.array(rows, dtype=float).T
    bias, error = estimate.mean() / total - 1, estimate.std() / total / math.sqrt(len(rows))
    slack = 0.01 + 3 * math.sqrt(0.95 * 0.05 / len(rows))
    met = abs(bias) < 0.02 + 3 * error and abs(covered.mean() - 0.95) < slack
    line = f"{each['method']:<9}{each['left'] * 1000:>4.0f} m {bias:>+8.1%} ±{error:.1%}"
    line += f"{covered.mean():>10.1%}{flagged.sum():>9.0f}"
    if prefixes:
        theirs = run_peer([each | {"data": prefix, "se": "FALSE"} for prefix in prefixes])
        ratio = (theirs["groups"] / estimate[: len(prefixes)]).dropna()
        line += f"{ratio.mean():>9.3f} ±{ratio.sem():.3f} ({len(ratio)} surveys)"
    print(line + ("" if met else "  MISSED"), flush=True)
    return met


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", default=["agreement", "truth"])
    parser.add_argument("--replicates", type=int, default=150)
    options = parser.parse_args()
    parts = {"agreement": agreement, "truth": lambda: truth(options.replicates)}
    if not set(options.parts) <= set(parts):
        parser.error(f"the parts are {' and '.join(parts)}")
    OUTPUT.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore", lce.LCEWarning)
    sys.exit(1 if sum(parts[name]() for name in options.parts) else 0)


if __name__ == "__main__":
    main()
