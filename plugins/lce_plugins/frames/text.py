"""What a fit to photographs says about itself."""

from typing import TYPE_CHECKING

from lce_plugins.frames.likelihood import Likelihood
from lce_plugins.frames.slips import ENOUGH_LINKS, links_by_visit

if TYPE_CHECKING:
    from lce_plugins.frames.fit import FramesFit

_CITATION = (
    "Borchers, D. L., Nightingale, P., Stevenson, B. C. and Fewster, R. M. (2022). A latent "
    "capture history model for digital aerial surveys. Biometrics 78, 274–285."
)
_PALM = (
    "Stevenson, B. C., Borchers, D. L. and Fewster, R. M. (2019). Cluster capture-recapture to "
    "account for identification uncertainty on aerial surveys of animal populations. Biometrics "
    "75, 326–336."
)


def _name(choice: object) -> str:
    if isinstance(choice, list | tuple):
        return " × ".join(map(_name, choice))
    return choice if isinstance(choice, str) else type(choice).__name__


def _availability(fit: "FramesFit") -> str:
    chosen = fit.model.availability
    if fit.model.dives is not None:
        return "dives as in the record of tagged animals"
    return f"availability {_name(chosen)}" if chosen else "animals always visible"


def describe(fit: "FramesFit", likelihood: Likelihood) -> dict[str, str]:
    model, links = fit.model, likelihood.intensities.n_links
    parts = [f"movement {_name(model.movement)}", _availability(fit)]
    if model.marks:
        parts.append(f"marks {', '.join(model.marks)}")
    if model.herds:
        parts.append("herds")
    lines = fit.data.describe() | {
        "Model": "; ".join(parts),
        "Animals seen": f"{fit.animals_seen:,.1f}, from {links:,} candidate links",
    }
    _, again = links_by_visit(likelihood, fit._division)
    if again.sum() > 1:
        lag = again @ likelihood.intensities.lag / again.sum()
        lines["Later visits"] = f"{again.sum():,.1f} found again, after {lag:,.0f} s on average"
    return lines


def methods(fit: "FramesFit", likelihood: Likelihood) -> tuple[str, list[str]]:
    opening = (
        f"Density was estimated from {len(fit.data):,} detections in {len(fit.data.time):,} "
        "overlapping images"
    )
    animals = (
        f"{_name(fit.model.movement)} movement, normal position errors and {_availability(fit)}"
    )
    if likelihood.problem.in_herds:
        paragraph = (
            f"{opening} by maximising a Palm likelihood of the distances between detections "
            "(Stevenson et al. 2019), in which pairs within an image measured the herds and the "
            "excess of pairs between images measured detection. Each herd was taken to move as "
            f"one, with {animals}. Intervals came from a sandwich variance."
        )
        return paragraph, [_PALM]
    paragraph = (
        f"{opening} by maximum likelihood, summing over every division of the detections "
        "into the tracks of single animals. This extends latent capture history enumeration "
        "(Borchers et al. 2022) from two passes to any number of looks. Each track was taken to "
        f"start afresh at each detection, with {animals}."
    )
    if fit.model.herds:
        paragraph += " The images showed no herds. Intervals came from a sandwich variance."
    return paragraph, [_CITATION]


def notes(fit: "FramesFit", likelihood: Likelihood) -> list[str]:
    found, horizon = list(fit.data.notes), likelihood.intensities.horizon
    if likelihood.problem.in_herds:
        found.append(
            f"{likelihood.problem.herds}. The estimates allow for that. The tracks and the number "
            "of animals seen do so only roughly."
        )
    elif fit.model.herds:
        found.append("The images show no herds.")
    if len(fit.data.areas) > 1 and not likelihood.problem.variables("density"):
        found.append(
            "All strata share one density. To let them differ, give it the formula '~ stratum' "
            "(--formula 'density=~stratum')."
        )
    _, again = links_by_visit(likelihood, fit._division)
    if fit.model._always_visible and again.sum() > ENOUGH_LINKS:
        found.append(
            "The animals are taken never to dive or hide, and density is too low if they do. Some "
            "places were visited again, so --availability dive with --tau can estimate that."
        )
    if horizon < likelihood.problem.looks.time[-1]:
        found.append(
            f"Detections more than {horizon:,.0f} s apart were not linked. That leaves density "
            "unbiased, but an animal found again so much later counts twice among those seen."
        )
    return found
