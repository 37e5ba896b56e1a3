"""Reproduce Borchers et al. (2022): the porpoise fits, sections 7.1 and 7.2, and Figures 2 to 5.

LCE_REFERENCE_DIR names a folder with data/porpoise.csv and reference/borchers-table1.csv, which
are not ours to distribute. Without it, only the simulations run. Tables and figures go to
validation/output. The exit status is 1 if a limit is missed.
"""

import argparse
import json
import os
import sys
import warnings
from pathlib import Path

import pandas as pd
import paper_figures
import paper_studies as studies
import paper_table

import lce_framework as lce
from lce_plugins import ccr

MINUTES, COUNTS, PROFILE, FORECAST, PALM = 20, 0.02, 0.93, 0.15, 0.001
#: The paper's porpoise estimates, which stand in where its data are absent.
PRINTED = {"gamma": 0.73, "sigma": 0.0114, "ratio": 1.24 / 1.05}
missed = []


def check(met: bool, claim: str) -> None:
    print(f"{'met' if met else 'MISSED'}: {claim}")
    if not met:
        missed.append(claim)


def porpoises(folder: Path) -> dict[str, float]:
    """Section 6."""
    survey = lce.read_survey(folder / "data/porpoise.csv", **studies.DESIGN, lag=studies.LONG_LAG)
    fit, other = (model.fit(survey) for model in studies.ESTIMATORS.values())
    print(fit.to_text(interval="wald"), other, sep="\n\n", end="\n\n")
    reference = json.loads((folder / "reference/porpoise.json").read_text("utf-8"))
    for palm in reference["palm_1.1.6"]:
        found = ccr.Model(fixed=studies.FIXED, radius=palm["radius_km"]).fit(survey).statistics()
        names = {"density": "density", "gamma": "gamma", "sigma_palm": "sigma_palm_km"}
        worst = max(abs(found[ours].estimate / palm[theirs] - 1) for ours, theirs in names.items())
        check(worst < PALM, f"CCR is within {worst:.4%} of palm at radius {palm['radius_km']} km")
    return fit.params | {"ratio": fit.params["density"] / other.params["density"]}


def section_7_1(replicates: int, resume: bool, ratio: float) -> None:
    result, _ = studies.run(studies.long_lag(replicates), "section71", resume)
    print(result)
    for scenario, label in zip((1, 4), studies.CONVERSIONS, strict=True):
        found = paper_table.estimates(result, scenario)
        apart = ((found["lce"] / found["ccr"] - 1).abs() >= ratio - 1).mean()
        print(
            f"With sigma converted by {label}, at 1100 km: the estimators' correlation is "
            f"{paper_table.correlation(result, scenario):.2f}, and {apart:.0%} differ as much as "
            "on the porpoise data."
        )


def beside_the_paper(table: pd.DataFrame, paper: pd.DataFrame) -> None:
    for ours, theirs in (("n", "mean_n"), ("duplicates", "mean_m")):
        worst = (table[ours] / paper[theirs] - 1).abs().max()
        check(worst < COUNTS, f"{theirs} is within {worst:.1%} of the paper's in every row")
    for name, z in paper_table.z_scores(table, paper).items():
        notable = [
            f"{row} ({value:+.1f})" for row, value in z[z.abs() > paper_table.NOTABLE].items()
        ]
        print(
            f"{name}: mean z {z.mean():+.2f}, root mean square {(z**2).mean() ** 0.5:.2f}; rows "
            f"beyond {paper_table.NOTABLE:g}: {', '.join(notable) or 'none'}"
        )
    print("Root mean square z of the LCE CV, by buffer:", paper_table.best_buffer(table, paper))


def section_7_2(replicates: int, resume: bool, folder: Path | None) -> None:
    result, minutes = studies.run(studies.short_lags(replicates), "table1", resume)
    table, paper = paper_table.rows(result), None
    if folder:
        paper = pd.read_csv(folder / "reference/borchers-table1.csv", index_col="row")
    page = paper_table.markdown(table, paper)
    (studies.OUTPUT / "table1.md").write_text(page + "\n", "utf-8")
    print(page, *result.warnings, *result.notes, sep="\n")
    print(
        f"Mean bias is {table['bias'].mean():.1%} for LCE and {table['ccr_bias'].mean():.1%} for "
        f"CCR, and median bias averages {table['median_bias'].mean():.1%} and "
        f"{table['ccr_median_bias'].mean():.1%}. Their correlation runs from "
        f"{table['correlation'].min():.2f} to "
        f"{table['correlation'].max():.2f}. LCE has the lower CV in "
        f"{(table['cv'] < table['ccr_cv']).sum()} rows."
    )
    if paper is not None:
        beside_the_paper(table, paper)
    if minutes is not None and replicates == paper_table.PAPERS_REPLICATES:
        check(minutes < MINUTES, f"Table 1 took {minutes:.1f} minutes; the limit is {MINUTES}")
    covered = table["profile_coverage"]
    check(
        covered.min() >= PROFILE,
        f"profile intervals cover {covered.min():.1%} (row {covered.idxmin()}) to "
        f"{covered.max():.1%}, and {covered.mean():.1%} in all; the limit is {PROFILE:.0%}",
    )
    errors = (table["forecast"] / table["cv"] - 1)[table["cv"] < FORECAST]
    check(
        errors.abs().max() < FORECAST,
        f"the forecast errs by {errors.min():+.1%} to {errors.max():+.1%} in the {len(errors)} "
        f"rows whose CV is under {FORECAST:.0%}",
    )
    paper_figures.boxes(result, table)
    paper_figures.bias_and_cv(table)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=1000, help="the limits assume 1000")
    parser.add_argument("--resume", action="store_true", help="keep the replicates already run")
    options = parser.parse_args()
    sys.stdout.reconfigure(errors="backslashreplace")
    warnings.simplefilter("ignore", lce.LCEWarning)  # Each result prints its own.
    folder = Path(name) if (name := os.environ.get("LCE_REFERENCE_DIR")) else None
    if folder is None:
        print("LCE_REFERENCE_DIR is not set, so the paper's data and table are left out.")
    found = porpoises(folder) if folder else PRINTED
    section_7_2(options.replicates, options.resume, folder)
    section_7_1(options.replicates, options.resume, found["ratio"])
    paper_figures.correlations(found["gamma"], found["sigma"])
    sys.exit(1 if missed else 0)


if __name__ == "__main__":
    main()
