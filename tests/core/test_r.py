"""What R hands over: every number as a float, a table as a mapping, and NA in disguise."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import lce_framework as lce
from lce_framework.cli import main
from lce_framework.toolkit import Table
from lce_plugins import binned, ccr, circle_back, enumerators, mrds

PAGE = Path(__file__).parents[2] / "docs" / "r.md"
FLIGHT = {"half_width": "125 m", "lag": "20 s", "speed": "100 knots"}
MODEL = lce.Model(fixed={"tau": "110 s"}, formulas=[])
NO_PACKAGES = 77
BEFORE = f"""
for (name in c("reticulate", "jsonlite"))
  if (!requireNamespace(name, quietly = TRUE)) quit(status = {NO_PACKAGES})
if (!reticulate::py_available(initialize = TRUE)) quit(status = {NO_PACKAGES})
"""
AFTER = """
stopifnot(
  is.data.frame(estimates), rownames(abundance) == 1:3,
  identical(abundance$stratum, c("east", "west", "Total")),
  abundance$lower[3] < 2880, 2880 < abundance$upper[3],
  all.equal(predicted$estimate, abundance$density[1:2]),
  all.equal(by_stratum[1:6], abundance[1:6], tolerance = 1e-5, check.attributes = FALSE)
)

gaps <- data.frame(
  whole = c(1L, NA), number = c(1.5, NA), text = c("西", NA), level = factor(c("é", NA)),
  logical = c(FALSE, NA), date = as.Date(c("2020-01-02", NA)),
  time = as.POSIXct(c("2020-01-02 10:00:00.25", NA), tz = "Etc/GMT-1"),
  span = as.difftime(c(2, NA), units = "mins")
)
read <- function(x) import("lce_framework.toolkit")$Table$of(x, "the table")$frame
back <- read(gaps)
stopifnot(
  is.na(back[2, ]), !is.na(back[1, ]), back$span[1] == 120,
  as.numeric(back$time[1]) == 1577955600.25,
  back$text[1] == "西", back$level[1] == "é", nrow(read(gaps[1, ])) == 1, nrow(read(gaps[0, ])) == 0
)
invisible(read(list(logical = c(TRUE, NA))))

# This is how the package units stores a length.
metres <- function(x) structure(x, units = list(numerator = "m"), class = "units")
effort <- data.frame(transect = 1:2, lag = as.difftime(c(1, 2), units = "mins"))
effort$length <- metres(c(5000, 8000))
design <- lce$Design(effort, half_width = metres(125), speed = "100 knots")
again <- lce$Design(design$effort)$effort
stopifnot(again$length == c(5, 8), again$lag == c(60, 120), again$half_width == 0.125)
short <- lce$Design(length = 1, half_width = 0.1, speed = 0.05, lag = effort$lag[2])
stopifnot(short$effort$lag == 120)

rows <- data.frame(observer = 1, along = c(1, 1, NA))[2:3, ]
fault <- try(lce$Survey(rows, design$effort[1, ]), silent = TRUE)
stopifnot(grepl("row 3, column 'along'", fault))
"""


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_the_page_runs_in_r(tmp_path):
    assert CliRunner().invoke(main, ["demo", "--flight", str(tmp_path)]).exit_code == 0
    blocks = re.findall(r"```r\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL)
    (tmp_path / "page.R").write_text("\n".join([BEFORE, *blocks, AFTER]), encoding="utf-8")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    settings = {"RETICULATE_PYTHON": sys.executable, "PATH": path, "LC_ALL": "C.UTF-8"}
    run = subprocess.run(
        ["Rscript", "page.R"],
        cwd=tmp_path,
        env=os.environ | settings,
        capture_output=True,
        encoding="utf-8",
        check=False,
    )
    if run.returncode == NO_PACKAGES:
        pytest.skip("R needs jsonlite, and a reticulate that can start this Python")
    assert run.returncode == 0, run.stderr
    assert "95% profile interval" in run.stdout
    assert run.stderr.count("logical NA as TRUE") == 1


def test_whole_floats_serve_as_counts_seeds_and_observers():
    def analyse(number):
        design = lce.Design(length=40, transects=number(2), **FLIGHT)
        survey = MODEL.simulate(design, density=4, gamma=0.8, sigma=0.008, seed=number(1))
        fit = MODEL.fit(survey)
        return [
            design.length(number(2)),
            survey.seen(number(1)).along.tolist(),
            fit.simulate(seed=number(2)).detections.to_csv(),
            fit.sample_pairings(number(2), seed=number(3)).to_csv(),
            fit.profile("density", points=number(3)).to_csv(),
            fit.bootstrap(number(2), kind="parametric", seed=number(4), progress=False).to_text(),
            str(fit.goodness_of_fit(number(19), seed=number(5))),
            repr(ccr.Model(fixed=MODEL.fixed, replicates=number(39), seed=number(1))),
            repr(binned.Model(sides=number(1), latent_bins=number(8), opposite_bins=number(1))),
            repr(mrds.Model(sides=number(1), adjustment="cosine", orders=[number(2), number(3)])),
            repr(circle_back.Simulator(linked=number(1))),
            repr(enumerators.Sweep(max_width=number(9), threads=number(1))),
        ]

    assert analyse(float) == analyse(int)


@pytest.mark.parametrize("seed", [1.5, float("nan"), -(2**31), True, "NA"])
def test_a_fraction_or_an_na_is_no_seed(seed):
    with pytest.raises(lce.ModelError, match="seed must be a whole number"):
        MODEL.simulate(lce.Design(length=1, **FLIGHT), density=1, gamma=0.8, sigma=0.01, seed=seed)


@pytest.mark.parametrize(
    "strata", [{"a": 9.0}, {"stratum": "a", "area": 9.0}, {"stratum": ["a"], "area": [9.0]}]
)
def test_a_mapping_of_columns_is_a_table(strata):
    seen = {"transect": 1.0, "observer": [1.0, 2.0], "along": [0.5, 0.6]}
    effort = {"transect": 1, "stratum": "a", "length": 2.0}
    survey = lce.Survey(seen, effort, strata=strata, **FLIGHT)
    same = lce.Survey(pd.DataFrame(seen), pd.DataFrame([effort]), strata={"a": 9}, **FLIGHT)
    pd.testing.assert_frame_equal(survey.detections, same.detections)
    assert survey.design.areas == {"a": 9}
    with pytest.raises(lce.DataError, match="'observer' has 2, 'along' has 3"):
        lce.Survey(seen | {"along": [0.1, 0.2, 0.3]}, effort, **FLIGHT)


def test_an_na_is_refused_where_it_stands():
    with pytest.raises(lce.DataError, match="row 2, column 'along': the value is missing"):
        lce.Survey({"observer": [1, 2], "along": [1, -(2**31)]}, length=2, **FLIGHT)
    with pytest.raises(lce.DataError, match="shift_along is NA"):
        lce.Model(fixed={"tau": 110, "shift_along": -(2**31)})


def test_the_na_of_a_float_becomes_an_ordinary_nan():
    column = np.array([0, 0x7FF00000000007A2], dtype=np.uint64).view(float)
    for table in ({"x": column}, pd.DataFrame({"x": column})):
        with np.errstate(invalid="raise"):
            added = Table.of(table, "the table").frame["x"].to_numpy() + 1
        np.testing.assert_array_equal(added, [1, np.nan])
