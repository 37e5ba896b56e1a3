"""Time a binned fit from one start against MRDSmove, on the Arctic waterfowl survey.

MRDSmove gets a row for each group and observer, as its own data have, and takes some minutes. It
must reach the same maximum. Both sides are timed by the processor, so other work matters little.
"""

import functools
import time
import timeit

from peers import reference_file, time_r, verdict

import lce_framework as lce
from lce_plugins import binned

TARGET = 1000
FORMULA = "~ observer * (distance + I(distance**2)) + size + moving"
MODELS = {
    "full independence": ("none", FORMULA),
    "point independence, by movement": ("point", f"{FORMULA} + moving:(distance + I(distance**2))"),
}
SCRIPT = """
args <- commandArgs(TRUE)
raw <- read.csv(args[1])
data <- with(raw, data.frame(
  match = object, observer = observer - 1, species = 1, obs.dist = distbin, g_size = size,
  moving = moving, detected = detected, det_other = ave(detected, object, FUN = rev)
))
terms <- ~ observer * (distance + distance2) + g_size + moving
if (args[2] == "none") {
  size <- 8
  cost <- function(par) MRDSmove_IntLik(par, data, terms, rep(1, 8), 1:5)
} else {
  size <- 11
  terms <- update(terms, ~ . + moving:(distance + distance2))
  cost <- function(par) {
    MRDSmove_IntLik_ObsDep(par, data, terms, ~ 0 + det_other:distance, rep(1, 8), 1:5)
  }
}
start <- c(rep(0, size), log(c(1, 1, 3)))
used <- system.time(fit <- optim(start, cost, method = "BFGS", hessian = TRUE))
stopifnot(abs(fit$value + as.numeric(args[3])) < 0.05)
cat(used[["user.self"]] + used[["sys.self"]], "\\n")
"""


def main() -> None:
    path = reference_file("waterfowl.csv")
    if path is None:
        print("Skipped: set LCE_REFERENCE_DIR to the folder that holds data/waterfowl.csv.")
        return
    birds = lce.read_sightings(path, distance_unit="m")
    for name, (dependence, formula) in MODELS.items():
        model = binned.Model(
            detection=formula, dependence=dependence, starts="published", floors=True
        )
        log_likelihood = model.fit(birds).log_likelihood
        fit = functools.partial(model.fit, birds)
        ours = min(timeit.repeat(fit, timer=time.process_time, number=5, repeat=5)) / 5
        print(f"Waterfowl, {name}: {1000 * ours:.1f} ms", flush=True)
        theirs = time_r("MRDSmove", SCRIPT, path, dependence, log_likelihood)
        if theirs is None:
            print("  MRDSmove is not installed.")
        else:
            ratio = theirs / ours
            print(
                f"  MRDSmove: {theirs:.0f} s, {ratio:,.0f} times as long "
                f"(target {TARGET:,}: {verdict(ratio >= TARGET)})",
                flush=True,
            )


if __name__ == "__main__":
    main()
