"""What a fit says in words: its data, its method, and the reasons to distrust it."""

import math
from typing import TYPE_CHECKING

import numpy as np

from lce_framework.toolkit import ValueName
from lce_plugins.mrds.abundance import ENCOUNTERS, VARIANCES, Abundance
from lce_plugins.mrds.methods import MARK_RECAPTURE
from lce_plugins.mrds.monotone import Monotone
from lce_plugins.mrds.plausibility import multiplier_warnings

if TYPE_CHECKING:
    from lce_plugins.mrds.fit import MRDSFit

_FEW_IN_LEVEL, _FEW_DUPLICATES, _FEW_OBJECTS = 5, 10, 20
_TINY_P = 0.02
_STEP_SHAPE = 50
_LABELS_SHOWN = 5


def _key_name(fit: "MRDSFit") -> str:
    key = fit.model.key or "half_normal"
    return key if isinstance(key, str) else type(key).__name__


def _adjustment(fit: "MRDSFit") -> str:
    terms = f"order {', '.join(map(str, fit.orders))}" if fit.orders else "no terms"
    chosen = ", chosen by AIC" if fit.model.orders is None else ""
    return f"{fit.model.adjustment} ({terms}{chosen})"


def object_counts(fit: "MRDSFit") -> dict[str, int]:
    """Account for every object that was read."""
    data, sample = fit.data, fit.likelihood.sample
    distance = data.records["distance"].to_numpy()[: len(data.objects)]
    outside = distance[~sample.strip.holds(distance)]
    return {
        "rows": len(data.records),
        "read": len(distance),
        "used": int(sample.used.sum()),
        "truncated_left": int((outside < sample.strip.left).sum()),
        "truncated_right": int((outside > sample.strip.width).sum()),
        "unused": int((~sample.used).sum()),
    }


def describe(fit: "MRDSFit") -> dict[str, str]:
    """Return labelled lines about the data and the model."""
    data, curves, sample = fit.data, fit.likelihood.curves, fit.likelihood.sample
    strip, method, n = sample.strip, curves.method, object_counts(fit)
    left, right = n["truncated_left"], n["truncated_right"]
    counts = [f"{n['read']} read ({n['rows']} rows)", f"{n['used']} used"]
    counts.append(f"{left + right} truncated")
    if left:
        counts[-1] += f" ({left} left, {right} right)"
    if n["unused"]:
        counts.append(f"{n['unused']} seen only by observer 2 and not used")
    lines = {"Method": f"{fit.model.method} ({method.description})", "Objects": ", ".join(counts)}
    if method.histories:
        first, second = sample.detected
        lines["Seen by"] = (
            f"observer 1 only {(~second).sum()}, observer 2 only {(~first).sum()}, "
            f"both {(first & second).sum()}"
        )
    lines["Strip"] = f"{strip.left:g} to {strip.width:g} {strip.unit}"
    if strip.radial:
        lines["Strip"] += " around points"
    if strip.binned:
        lines["Strip"] += f", in bins with edges {', '.join(f'{e:g}' for e in strip.edges)}"
    if MARK_RECAPTURE in curves.formulas:
        lines["Mark-recapture"] = f"{curves.formulas[MARK_RECAPTURE]} (distance in {strip.unit})"
    if method.has_key:
        formulas = [f"{n} {curves.formulas[n]}" for n in curves.key_names if n in curves.formulas]
        lines["Key"] = ", ".join([_key_name(fit), *formulas])
    if fit.model.adjustment:
        lines["Adjustment"] = _adjustment(fit)
    if data.has_effort:
        lines["Variance"] = f"{fit.model.variance} ({VARIANCES[fit.model.variance]})"
    if data.has_effort and fit.model.variance != "binomial":
        encounter = fit.own_population().encounter
        lines["Encounters"] = f"{encounter} ({ENCOUNTERS[encounter]})"
    if fit.multipliers:
        lines["Divided by"] = ", ".join(f"{k} {v:.4g}" for k, (v, _) in fit.multipliers.items())
    if fit.model.dives is not None:
        lines["Dives"] = f"{fit.model.dives}; time in view {fit.model.time_in_view}"
    if fit.model.sides == 1:
        lines["Searched"] = "one side of the line"
    lines["Units"] = "scale and length in km, area in km2, rate per km, density per km2"
    if strip.radial:
        lines["Units"] = "scale in km, area in km2, rate per visit, density per km2"
    return lines


def methods(fit: "MRDSFit") -> tuple[str, list[str]]:
    """Return a paragraph that states the method, and the works that it cites."""
    curves, strip = fit.likelihood.curves, fit.likelihood.sample.strip
    method = curves.method
    sentences = [
        f"Abundance was estimated by {fit.data.transect}-transect distance sampling "
        f"({method.description}), from "
        f"{'binned' if strip.binned else 'exact'} distances between {strip.left:g} and "
        f"{strip.width:g} {strip.unit}."
    ]
    works = [
        "Buckland, S. T., Anderson, D. R., Burnham, K. P., Laake, J. L., Borchers, D. L. and "
        "Thomas, L. (2001). Introduction to Distance Sampling. Oxford University Press."
    ]
    if MARK_RECAPTURE in curves.formulas:
        sentences.append(
            f"The mark-recapture model was logistic, {curves.formulas[MARK_RECAPTURE]}, fitted to "
            "the capture histories (Laake and Borchers 2004)."
        )
        works.append(
            "Laake, J. L. and Borchers, D. L. (2004). Methods for incomplete detection at distance "
            "zero. In Advanced Distance Sampling. Oxford University Press."
        )
    if method.has_key:
        formulas = [f", with {n} {f}" for n, f in curves.formulas.items() if n != MARK_RECAPTURE]
        sentences.append(f"The key function was {_key_name(fit)}{''.join(formulas)}.")
    if fit.model.adjustment:
        sentences.append(f"Its adjustment was {_adjustment(fit)}, and was kept from rising.")
    sentences.append("The estimator was Horvitz–Thompson-like (Buckland et al. 2001).")
    if fit.data.has_effort:
        sentences.append(
            f"Its variance comes from the parameters and from {VARIANCES[fit.model.variance]}. "
            "Intervals are log-normal."
        )
    if fit.data.has_effort and fit.model.variance != "binomial":
        encounter = fit.own_population().encounter
        sentences.append(f"The encounter estimator was {encounter} (Fewster et al. 2009).")
        works.append(
            "Fewster, R. M. et al. (2009). Estimating the encounter rate variance in distance "
            "sampling. Biometrics 65, 225–236."
        )
    for name, (value, se) in fit.multipliers.items():
        sentences.append(f"Abundance was divided by {name}, {value:.4g} (SE {se:.2g}).")
    return " ".join(sentences), works


def warnings(fit: "MRDSFit", abundance: Abundance) -> list[str]:
    """Return this model's own reasons to distrust a fit."""
    found = [*fit.data.warnings, *_sparse_levels(fit), *_strip_warnings(fit)]
    found += multiplier_warnings(fit)
    sample, method = fit.likelihood.sample, fit.likelihood.curves.method
    if not method.histories and fit.data.observer_note and not sample.counted.all():
        found.append(
            f"The method 'ds' counts only what observer 1 saw, which is {sample.counted.sum()} of "
            f"the {len(sample.counted)} objects in the strip. {fit.data.observer_note}"
        )
    if fit.orders and Monotone(fit.likelihood).rises(fit.optimum.theta):
        found.append("The adjusted curve rises or falls below 0. Check the values that are fixed.")
    if fit.orders and fit.model.key == "hazard_rate" and fit.params.get("shape", 1) < 1:
        found.append(
            "The adjusted key has a shape below 1, which is a spike on the line. That can make "
            "abundance far too high. Compare it with 'half_normal', or fix the shape."
        )
    if not fit.exact:
        found.append(
            "The fitted curve is so nearly a step or a spike that its integral is approximate "
            f"(relative error {fit.settings['error']:.0e}). Try another key or truncation."
        )
    elif not fit.converged and fit.params.get("shape", 0) > _STEP_SHAPE:
        found.append("The key is turning into a step. Try 'half_normal', or fix its shape.")
    if fit.at_boundary:
        found.append(
            f"The data put no limit on {', '.join(fit.at_boundary)}, so the intervals of abundance "
            "may be missing or too narrow. Remove the term, merge levels or try another key "
            "('strip' if detection does not fall with distance)."
        )
    if fit.n_parameters and len(abundance.p) < _FEW_OBJECTS:
        found.append(f"Only {len(abundance.p)} objects are counted, too few for firm intervals.")
    both = int(sample.detected.all(axis=0).sum())
    if method.design in ("io", "trial") and both < _FEW_DUPLICATES:
        found.append(f"Only {both} objects were seen by both observers, so p(0) is poorly known.")
    if abundance.p.min() < _TINY_P:
        row = sample.index[sample.counted][[abundance.p.argmin()]]
        found.append(
            f"{fit.data.where(row)}: the object's probability of detection is only "
            f"{abundance.p.min():.2g}, so it stands for very many and abundance is unreliable. "
            "Truncate nearer the line or simplify the model."
        )
    if fit.data.has_effort and fit.model.variance != "binomial":
        found += abundance.lone_transect_warnings()
    return found


def _sparse_levels(fit: "MRDSFit") -> list[str]:
    likelihood, found = fit.likelihood, []
    sample, curves = likelihood.sample, likelihood.curves
    for name, formula in curves.formulas.items():
        own = name == MARK_RECAPTURE
        objects = sample.objects.take(sample.history >= 0) if own else likelihood.objects
        for column in curves.covariates(name):
            rows = objects.rows if own else objects.rows[:1]
            values = np.array([table.frame[column].to_numpy() for table in rows])
            if values.dtype.kind not in "fiu":
                values = values.astype(str)
            elif len(np.unique(values)) > 2 and f"C({column}" not in formula:
                continue
            few = [
                f"{level} ({count})"
                for level in np.unique(values)
                if (count := (values == level).any(axis=0).sum()) < _FEW_IN_LEVEL
            ]
            if few:
                more = " and more" if len(few) > 5 else ""
                found.append(
                    f"In the formula for {name}, '{column}' has fewer than {_FEW_IN_LEVEL} objects "
                    f"at {', '.join(few[:5])}{more}. Merge levels or "
                    "remove the term."
                )
    return found


def _strip_warnings(fit: "MRDSFit") -> list[str]:
    sample, found = fit.likelihood.sample, []
    strip, unit = sample.strip, sample.strip.unit
    nearest, farthest = sample.distance.min(), sample.distance.max()
    if strip.binned:
        nearest, farthest = strip.edges[strip.bin_of(np.array([nearest, farthest])) + np.arange(2)]
    # If detection never rises with distance, this bounds the chance of so wide a gap.
    if (1 - strip.ground(nearest) / strip.size) ** len(sample.distance) < 1e-4:
        found.append(
            f"Nothing was seen between {strip.left:g} and {nearest:g} {unit}. If that is a blind "
            "strip, give its edge as left (--left), or abundance will be too low."
        )
        if not strip.radial:
            found[-1] += " If the distances are from points, give --transect point instead."
    if (zeros := int((sample.distance == 0).sum())) > max(5, len(sample.distance) / 10):
        found.append(
            f"{zeros} distances are exactly 0. Such rounding can inflate abundance; use bins."
        )
    if strip.width > 3 * farthest:
        found.append(
            f"The strip ends at {strip.width:g} {unit}, but nothing was seen beyond {farthest:g} "
            f"{unit}. Check width and the distances' unit."
        )
    return found


def notes(fit: "MRDSFit", abundance: Abundance) -> list[str]:
    """Return what else a reader should know."""
    data, curves, strip = fit.data, fit.likelihood.curves, fit.likelihood.sample.strip
    found = list(data.notes)
    names = map(ValueName.parse, fit.params)
    if any(name.parameter == "scale" and name.term for name in names) and curves.km != 1:
        found.append(
            f"The coefficients of scale give log(km). For log({strip.unit}), add "
            f"{-math.log(curves.km):.4f} to the intercept."
        )
    if fit.constrained:
        found.append(
            "The adjusted curve is held at its limit: left free, it would rise or fall below 0. "
            "The errors do not take that limit as known, so they tend to be too large. A "
            "bootstrap applies it to every replicate."
        )
    if fit.model.adjustment and fit.model.orders is None:
        found.append("The errors take the chosen orders as known. A bootstrap chooses afresh.")
    if exact := [
        k for k, (_, se) in fit.multipliers.items() if not se and k != "sampling_fraction"
    ]:
        found.append(f"The intervals include no error for {', '.join(exact)}.")
    if fit.model.width is None and fit.model.bins is None:
        found.append("No width was given, so the strip ends at the largest distance.")
    if np.ptp(data.records["distance"].to_numpy().reshape(data.n_observers, -1), axis=0).any():
        found.append("Where the observers' distances differ, observer 1's is used for both.")
    if not curves.method.has_key:
        found.append(
            "Full independence understates abundance if something left out of the formula makes "
            f"objects easier for both to see. Compare with method '{curves.method.design}'."
        )
    elif strip.left > 0:
        found.append(
            f"The curves are extrapolated from {strip.left:g} {strip.unit} to the line, where "
            f"detection is taken to be {'independent' if curves.method.histories else 'certain'}."
        )
    if not data.has_effort:
        return found
    if abundance.encounter in ("S2", "O2"):
        labels = data.transects["transect"].to_numpy()[max(abundance.neighbours, key=len)]
        found.append(
            f"{abundance.encounter} takes the transects to lie side by side in the order of their "
            f"labels, which begins {', '.join(labels[:_LABELS_SHOWN])}. If not, number them."
        )
    # Repeated visits to a point cover the same ground.
    covered = abundance.width * abundance.transects if strip.radial else abundance.covered_area
    if data.strata["area"].isna().any():
        found.append("The data give no areas, so abundance is that of the covered strips.")
    elif (covered > 1.01 * abundance.area).any():
        found.append("The strips cover more than a stratum's area. If not meant, check the units.")
    if empty := [
        name for name, n in zip(abundance.strata.labels, abundance.objects, strict=True) if not n
    ]:
        found.append(
            f"Nothing was counted in stratum {', '.join(map(repr, empty))}. Its zeros do not show "
            "that it is empty."
        )
    return found
