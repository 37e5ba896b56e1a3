"""The porpoise fit against R's twoplane and the release, and the whole `lce fit` process."""

import os
import subprocess
import sys

from peers import against_release, best_time, in_turns, reference_file, time_r, verdict

import lce_framework as lce

DESIGN = {"length": "1100km", "half_width": "125m", "lag": "248s", "speed": "100knots"}

# twoplane needs starting values; these are the ones in its manual.
TWOPLANE = """
suppressMessages(library(car))
seen <- read.csv(commandArgs(TRUE)[1])
survey <- list(y1 = seen$along[seen$observer == 1], y2 = seen$along[seen$observer == 2],
               k = 248, L = 1100, w = 0.125, b = 2)
took <- system.time(fit <- segfit(survey, 1.24, 86, 110, 0.019, 185.2 / 3600, hessian = TRUE))
stopifnot(abs(fit$D[[1]] / 1.24 - 1) < 0.01)
cat("\n", took[["elapsed"]])
"""

DEMO = """
import time
from lce_framework.cli import main
main(["demo"], standalone_mode=False)
print(time.process_time())
"""


def process_time(*arguments: str) -> float:
    """Time a Python process whose modules are already compiled, as they are once installed."""
    cached = {**os.environ, "PYTHONDONTWRITEBYTECODE": ""}
    command = [sys.executable, *arguments]
    return best_time(lambda: subprocess.run(command, check=True, capture_output=True, env=cached))


def main() -> None:
    against_release("lce demo, with its imports", 1, DEMO, rounds=4)
    path = reference_file("porpoise.csv")
    if path is None:
        print("Skipped: set LCE_REFERENCE_DIR to the folder that holds data/porpoise.csv.")
        return
    setup = (
        f"import lce_framework as lce\nsurvey = lce.read_survey({str(path)!r}, **{DESIGN})\n"
        "model = lce.Model(fixed={'tau': '110 s'})"
    )
    in_turns("Fit with covariance", 2.5, setup, "model.fit(survey)", 100)
    in_turns("With profile intervals", 3, setup, "model.fit(survey).summary()", 100)
    in_turns("Fitted and printed", 1, setup, "str(model.fit(survey))", 100)
    survey, model = lce.read_survey(path, **DESIGN), lce.Model(fixed={"tau": "110 s"})
    ours = best_time(lambda: model.fit(survey), 100)
    theirs = time_r("twoplane", TWOPLANE, path)
    if theirs is None:
        print("twoplane is not installed.")
    else:
        ratio = theirs / ours
        print(
            f"twoplane: {theirs:.1f} s, {ratio:.0f} times as long (5,000: {verdict(ratio >= 5000)})"
        )
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in DESIGN.items()]
    whole = process_time("-m", "lce_framework", "fit", str(path), *flags, "--tau=110s")
    floor = process_time("-c", "import numpy, pandas, scipy.special")
    print(
        f"The whole lce fit process: {whole:.2f} s (1.5 s: {verdict(whole < 1.5)}), "
        f"{whole / floor:.1f} times as long as importing NumPy, pandas and SciPy"
    )


if __name__ == "__main__":
    main()
