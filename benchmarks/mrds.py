"""Fit, summary and abundance table for 14 models of the golf tees, beside R's mrds.

Needs LCE_REFERENCE_DIR for the data. R runs each model once, and takes a few minutes in all.
Before those come the simulated surveys of validation/distance_peer.py, with adjustments and points,
which are compared by processor time.
"""

import functools
import json
import runpy
import time
import warnings
from pathlib import Path

from peers import best_time, reference_file, time_r, verdict

import lce_framework as lce
from lce_plugins import mrds

TARGET, ADJUSTED_TARGET = 10, 30
# Method, mark-recapture terms, key, scale terms, and the left truncation in m.
MODELS = [
    ("ds", "distance", "half_normal", "1", 0),
    ("ds", "distance", "hazard_rate", "1", 0),
    ("ds", "distance", "half_normal", "sex + size", 0),
    ("ds", "distance", "hazard_rate", "sex", 0),
    ("io.fi", "distance", "half_normal", "1", 0),
    ("io.fi", "distance + observer + size + sex + exposure", "half_normal", "1", 0),
    ("io", "distance", "half_normal", "1", 0),
    ("io", "distance + observer + sex + exposure", "half_normal", "sex", 0),
    ("io", "distance", "half_normal", "1", 0.5),
    ("trial.fi", "distance", "half_normal", "1", 0),
    ("trial", "distance", "half_normal", "1", 0),
    ("trial", "distance + size + sex + exposure", "half_normal", "sex", 0),
    ("rem.fi", "distance", "half_normal", "1", 0),
    ("rem", "distance", "half_normal", "1", 0),
]
PEER = """
a <- commandArgs(TRUE)
flat <- read.csv(a[1])
if (a[2] == "ds") flat <- subset(flat, observer == 1 & detected == 1)
regions <- unique(flat[c("Region.Label", "Area")])
samples <- unique(flat[c("Region.Label", "Sample.Label", "Effort")])
links <- unique(flat[c("object", "Region.Label", "Sample.Label")])
data <- flat[setdiff(names(flat), c(names(regions), names(samples)))]
if (grepl("observer", a[3])) data$observer <- factor(data$observer)
call <- list(data = data, method = a[2], meta.data = list(width = 4, left = as.numeric(a[6])))
if (a[2] != "ds") call$mrmodel <- as.formula(sprintf("~glm(~%s)", a[3]))
key <- c(half_normal = "hn", hazard_rate = "hr")[a[4]]
curve <- sprintf("~mcds(key='%s', formula=~%s)", key, a[5])
if (!grepl("fi", a[2])) call$dsmodel <- as.formula(curve)
cat(system.time({
  fit <- do.call(ddf, call)
  summary(fit)
  dht(fit, regions, samples, links)
})[["elapsed"]])
"""


def analyse(model: mrds.Model, tees: lce.Sightings) -> None:
    """Work out all that R's ddf, summary and dht do."""
    fit = model.fit(tees)
    fit.summary()
    fit.derived()
    fit.tables()


def adjustments_and_points() -> None:
    """Time the fit and both tables of abundance, beside ddf and dht."""
    peer = runpy.run_path(str(Path(__file__).parents[1] / "validation" / "distance_peer.py"))
    cases = json.loads((peer["FOLDER"] / "mrds.json").read_text())
    data = {name: peer["read"](name) for name in ("lines", "points")}

    def seconds() -> float:
        started = time.process_time()
        for case in cases:
            fit = mrds.Model(**case["model"]).fit(data[case["data"]])
            fit.abundance()
            fit.abundance(individuals=True)
        return time.process_time() - started

    ours = min(seconds() for _ in range(5))
    print(f"{len(cases)} models with adjustments or points: {ours:.2f} s")
    if time_r("mrds", "cat(0)") is not None:
        theirs = sum(row[peer["FIELDS"].index("cpu_seconds")] for row in peer["run_r"](cases))
        ratio, target = theirs / ours, ADJUSTED_TARGET
        print(
            f"mrds {theirs:.1f} s, ratio {ratio:.0f} (target {target}): {verdict(ratio >= target)}"
        )


def main() -> None:
    warnings.simplefilter("ignore", lce.LCEWarning)
    adjustments_and_points()
    path = reference_file("golftees.csv")
    if path is None:
        print("MRDS: skipped. Set LCE_REFERENCE_DIR to the folder of published data.")
        return
    tees = lce.read_sightings(path, distance_unit="m", effort_unit="m", area_unit="m2")
    totals = [0.0, 0.0]
    print(f"{'model':<82}{'ours (s)':>10}{'mrds (s)':>10}")
    for method, terms, key, scale, left in MODELS:
        model = mrds.Model(
            method=method,
            mark_recapture=f"~ {terms}",
            key=key,
            scale=f"~ {scale}",
            width="4 m",
            left=f"{left} m",
        )
        ours = best_time(functools.partial(analyse, model, tees), 3)
        theirs = time_r("mrds", PEER, path, method, terms, key, scale, left) or float("nan")
        totals = [totals[0] + ours, totals[1] + theirs]
        words = [method] if method == "ds" else [method, f"~ {terms}"]
        if not method.endswith(".fi"):
            words.append(f"{key} ~ {scale}")
        if left > 0:
            words.append(f"left {left}")
        print(f"{', '.join(words):<82}{ours:>10.3f}{theirs:>10.2f}")
    print(f"{'all':<82}{totals[0]:>10.3f}{totals[1]:>10.2f}")
    ratio = totals[1] / totals[0]
    if ratio > 0:
        print(f"{ratio:.0f} times as fast as mrds (target {TARGET}): {verdict(ratio >= TARGET)}")
    else:
        print("R's mrds is not installed, so there is no ratio.")


if __name__ == "__main__":
    main()
