"""What a fit of the two-observer model says about itself."""

from typing import TYPE_CHECKING

import numpy as np

from lce_framework.base.arrays import Floats
from lce_framework.components.position_error import (
    POSITION_ERROR,
    EstimatedError,
    Still,
    adds_error_roughly,
)
from lce_framework.data.survey.survey import Survey
from lce_framework.inference.formulas import parse_formula
from lce_framework.two_pass import checks, residuals, sizes, slips, tags
from lce_framework.two_pass.likelihood.candidates import Candidates
from lce_framework.two_pass.likelihood.parts import component_name
from lce_framework.two_pass.likelihood.problem import TOLERANCE
from lce_framework.two_pass.likelihood.total import Pairing
from lce_framework.two_pass.shift_checks import ShiftChecks

if TYPE_CHECKING:
    from lce_framework.two_pass.fit import SurveyFit

BORCHERS = (
    "Borchers, D. L., Nightingale, P., Stevenson, B. C. and Fewster, R. M. (2022). A latent "
    "capture history model for digital aerial surveys. Biometrics. doi:10.1111/biom.13403"
)
_FEW_DUPLICATES = 5
# Pinning a smaller share of the duplicates moves density by a few percent at most.
_MANY_PINNED = 0.1
# The certain pins may differ from their expected number by this many standard deviations, or by
# this share of the duplicates.
_PIN_SDS, _PIN_EXCESS = 4.0, 0.03
_RIVAL_MAXIMUM = 3.0  # A maximum this near in log L could hold a share of a 95% or 99% interval.


def _is_still(fit: "SurveyFit") -> bool:
    return isinstance(fit.problem.conditions.parts.movement, Still)


def _position_error(fit: "SurveyFit") -> float:
    """The position error in km, given or estimated."""
    if isinstance(fit.problem.conditions.parts.apparent, EstimatedError):
        return float(fit.parameters.values(fit.optimum.theta, POSITION_ERROR.name).mean())
    return fit.model.parts.position_error


def _components(fit: "SurveyFit") -> str:
    kinds = ("movement", "availability", "detection")
    named = [f"{kind} {component_name(getattr(fit.model, kind))}" for kind in kinds]
    if _is_still(fit):
        named[0] = "no lag and so no movement"
    return ", ".join(named)


def _options(fit: "SurveyFit") -> list[str]:
    model, parts, sectors = fit.model, fit.model.parts, fit.problem.sectors
    rates = " and ".join(dict.fromkeys(f"{rate:g}" for rate in parts.false_positives))
    options = {
        "the memory of surfacing of tagged animals": model.dives,
        "positions across the line": model.across,
        f"marks ({', '.join(model.marks)})": model.marks,
        f"a position error of {1000 * parts.position_error:g} m": parts.position_error,
        f"{rates} false positives per km2": any(parts.false_positives),
    }
    found = [text for text, used in options.items() if used]
    if sectors is not None:
        found.append(f"empty habitat in {sectors.count} sectors of {sectors.length:.3g} km")
    return found


def observations(fit: "SurveyFit") -> dict[str, object]:
    survey, located = fit.data, fit.problem.weights.located
    traits = fit.problem.conditions.traits
    along = np.concatenate([survey.seen(1).along, survey.seen(2).along])
    return {
        "kind of model": "unmatched",
        "detections": np.concatenate([np.sort(survey.seen(o).along) for o in (1, 2)]),
        "effort": np.array([survey.design.covered_area(o) for o in (1, 2)]),
        "use of positions across the line": fit.model.across,
        "positions across the line": located.across[np.lexsort((located.across, along))],
        **{f"'{name}' records": np.sort(column) for name, column in located.record.items()},
        "traits in detection": sorted(traits.names) if traits is not None else [],
        "pinned pairs": (set(survey.certain), set(survey.impossible)),
    }


def describe(fit: "SurveyFit") -> dict[str, str]:
    formulas = (
        f"{name} ~ {text.strip().lstrip('~ ')}" for name, text in fit.model.formulas.items()
    )
    lines = {
        **fit.data.describe(),
        "Model": _components(fit),
        "With": ", ".join(_options(fit)),
        "Tags": str(fit.model.dives or ""),
        "Formulas": "; ".join(formulas),
        "Duplicates": f"{fit.expected_duplicates:.1f} expected, within {1000 * fit.d_max:.0f} m",
    }
    return {label: line for label, line in lines.items() if line}


def methods(fit: "SurveyFit") -> tuple[str, list[str]]:
    how = "exactly" if fit.exact else f"approximately for {fit.approximated:.0%} of the detections"
    options = _options(fit)
    return (
        "Density was estimated by maximum likelihood, without identifying duplicates, by latent "
        "capture-history enumeration (Borchers et al. 2022). The likelihood was summed over every "
        f"pairing of the two observers' detections within {1000 * fit.d_max:.0f} m, {how}. The "
        f"model had {_components(fit)}{', with ' if options else ''}{', '.join(options)}.",
        [BORCHERS],
    )


def warnings(fit: "SurveyFit", pairs: Candidates, pairing: Pairing) -> list[str]:
    """Gather the warnings of every check."""
    problem, theta, rates = fit.problem, fit.optimum.theta, pairing.terms.rates[0]
    found = _of_pairings(fit, pairs, pairing.probability) + problem.movement_warnings(theta)
    if tagged := problem.conditions.parts.tagged:
        found += tags.warnings(fit, tagged)
    found += slips.fast_animals(problem, theta)
    if fit.converged and fit.identifiable:
        found += checks.clustering_warnings(problem, theta, rates)
        found += ShiftChecks(problem, theta, pairs, pairing.probability).warnings()
        found += slips.seldom_up(problem, theta)
        found += slips.unequal_strata(problem, rates)
        found += residuals.warnings(fit, rates)
    found += _of_random_strata(fit)
    return [*found, *slips.unused_width(problem), *sizes.unequal_traits(problem)]


def _of_random_strata(fit: "SurveyFit") -> list[str]:
    """Warn of a random effect on density that has one value throughout each stratum."""
    names = parse_formula(fit.model.formulas.get("density", "~ 1")).random_variables
    if not names or len(fit.data.design.areas) < 2:
        return []
    strata = fit.problem.conditions.habitat_table.frame.groupby("stratum")
    return [
        f"re({name}) takes up the differences between the strata, but abundance averages over "
        "random effects. Each stratum's abundance, and the total, are then biased. Put stratum in "
        "its place in the formula for density."
        for name in sorted(names)
        if strata[name].nunique().max() == 1
    ]


def _of_pairings(fit: "SurveyFit", pairs: Candidates, probability: Floats) -> list[str]:
    found, duplicates = list(fit.data.warnings), float(probability.sum())
    if not fit.exact:
        found.append(
            f"This fit is approximate: the pairings of {max(fit.approximated, 0.001):.1%} of the "
            "detections were not summed exactly. See the manual's page on enumerators for the "
            "size of the error."
        )
    if (np.abs(probability - 0.5) > 0.6).any():
        found.append(
            "Nearly every detection is paired, where the approximation is poor: some pair "
            "probabilities fell well outside 0 to 1. Do not rely on those of single pairs."
        )
    if fit.settings["d_max_loss"] >= TOLERANCE:
        found.append(
            f"d_max ({fit.d_max:.3g} km) is too small: more distant pairs could add up to "
            f"{fit.settings['d_max_loss']:.3g} to the log-likelihood. That biases density high. "
            "Raise d_max, or leave it to be chosen."
        )
    if duplicates < _FEW_DUPLICATES:
        found.append(
            f"Only about {duplicates:.1f} animals seem to have been seen by both observers, too "
            "few to say how many were missed. Check that both observers' positions have the same "
            "origin and units, and that the lag is right."
        )
    certain = len(fit.data.certain)
    if certain > _MANY_PINNED * duplicates and not fit.data.impossible:
        found.append(
            f"{certain} of about {duplicates:.0f} duplicates are pinned as certain, and no pair as "
            "impossible. Chance neighbours are then still counted beside the recognised animals, "
            "which biases density low where there are many. Also pin as impossible each pair that "
            "was examined and found to be two animals, or leave out the pins."
        )
    if fit.data.impossible:
        found += _of_selected_pins(fit, duplicates)
    drops = [fit.optimum.log_likelihood - value for value in fit.optimum.other_maxima]
    if drops and drops[0] < _RIVAL_MAXIMUM:
        found.append(
            f"The likelihood has another maximum, only {drops[0]:.2f} lower, so these data support "
            "quite different estimates too. The intervals describe this maximum alone and may be "
            "far too narrow. Fix the movement from other data, or add positions across the line."
        )
    tied = float(probability[pairs.gap == 0].sum())
    if tied >= max(1.0, 0.2 * duplicates) and not fit.model.parts.position_error:
        found.append(
            f"About {tied:.0f} duplicates have exactly the same position for both observers, which "
            "moving animals cannot. If positions were rounded, give position_error."
        )
    error = _position_error(fit)
    if error and duplicates and adds_error_roughly(fit.problem.conditions.parts.movement):
        variance = float(np.average(pairs.gap**2, weights=probability))
        if 2 * error**2 > variance / 3:
            found.append(
                "The position error is as large as much of the movement, and this movement model "
                "adds it only approximately. Use 'brownian', which adds it exactly."
            )
    return found


def _of_selected_pins(fit: "SurveyFit", duplicates: float) -> list[str]:
    """Warn if the pinned pairs are matches far more, or less, often than their positions say."""
    survey, certain = fit.data, len(fit.data.certain)
    unpinned = fit.model.restore(Survey(survey.table, survey.design), fit.optimum, fit.settings)
    pairs = unpinned._labelled(slice(None), probability=unpinned._probability)
    pinned = pairs.set_index(["first", "second"]).index.isin([*survey.certain, *survey.impossible])
    chance = unpinned._probability[pinned]
    excess, variance = certain - chance.sum(), chance @ (1 - chance)
    if abs(excess) < max(_PIN_SDS * np.sqrt(variance + 1), _PIN_EXCESS * duplicates):
        return []
    kind, missing, bias = "certain", "impossible", "low"
    if excess < 0:
        kind, missing, bias = "impossible", "certain", "high"
    return [
        f"{certain} of the pinned pairs are certain, where their positions suggest about "
        f"{chance.sum():.0f}. If pairs were pinned more readily as {kind}, density is biased "
        f"{bias}. Also pin those that were examined and found {missing}, or leave out the pins."
    ]


def notes(fit: "SurveyFit", pairing: Pairing) -> list[str]:
    model, design, found = fit.model, fit.data.design, list(fit.data.table.notes)
    found += [note for note in design.table.notes if note not in found]
    if model.dives is not None:
        found += model.dives.notes
        if len(model.dives.animals) > 1:
            found.append("The intervals include the error between the tagged animals' memories.")
    if "across" in fit.data.table and not model.across:
        found.append("The column 'across' was not used. To use it, give across=True (--across).")
    if _is_still(fit):
        if not any(state.exposure == "down" for state in model.parts.states):
            found.append(
                "With no lag, an animal that is submerged or hidden is so for both observers. "
                "This is the density of visible animals."
            )
        if model.across:
            found.append(
                "Position error is taken to carry records into and out of the strip. If observers "
                "instead record just the animals that are truly inside it, leave across off."
            )
    elif not model.across and not any(
        s.exposure == "out" or s.distance for s in model.parts.states
    ):
        found.append(
            "This availability process keeps every animal in the strip. If animals cross its "
            "edges between the passes, density is biased high: combine it with 'inout'."
        )
    density = parse_formula(model.formulas.get("density", "~ 1"))
    if len(design.areas) > 1 and density.constant:
        found.append(
            "All strata share one density. To let them differ, give it the formula '~ stratum' "
            "(--formula 'density=~stratum')."
        )
    found += [
        f"{name} rests on an external estimate, whose standard error the intervals include."
        for name in model.fixed_se
    ]
    return found + residuals.notes(fit, pairing.terms.rates[0]) + sizes.notes(fit)
