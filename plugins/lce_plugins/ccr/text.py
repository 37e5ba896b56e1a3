"""What a CCR fit says about itself."""

from typing import TYPE_CHECKING

from lce_plugins.ccr.rings import Rings

if TYPE_CHECKING:
    from lce_plugins.ccr.fit import CCRFit

_CITATION = (
    "Stevenson, B. C., Borchers, D. L. and Fewster, R. M. (2019). Cluster capture-recapture to "
    "account for identification uncertainty on aerial surveys of animal populations. "
    "Biometrics 75, 326–336."
)


def describe(fit: "CCRFit", rings: Rings) -> dict[str, str]:
    lines, model = fit.data.describe(), fit.model
    if model.observers == "unknown":
        lines["Detections"] = f"{len(fit.data)}, observers unknown"
    if model.dives is not None:
        lines["Tags"] = str(model.dives)
    reach = "at any distance" if model.radius is None else f"within {rings.radii.max():g} km"
    return lines | {
        "Model": f"availability {model.availability}; {rings.n_pairs:,} pairs {reach}",
        "Bootstrap": f"parametric, {model.replicates} replicates, seed {model.seed}",
    }


def methods(fit: "CCRFit", rings: Rings) -> tuple[str, list[str]]:
    model = fit.model
    reach = "" if model.radius is None else f" within {rings.radii.max():g} km"
    paragraph = (
        "Density was estimated by cluster capture-recapture (Stevenson et al. 2019), "
        f"maximising the Palm likelihood of all pairs of detections{reach}, with the observer "
        f"of each detection treated as {model.observers} and each transect wrapped into a "
        "ring. Standard errors and percentile intervals came from a parametric bootstrap of "
        f"{model.replicates} surveys."
    )
    return paragraph, [_CITATION]


def notes(fit: "CCRFit", draws: int) -> list[str]:
    found, total = [*fit.data.table.notes, *fit.data.design.table.notes], fit.model.replicates
    if not fit.flags and fit.parameters.size and (failed := total - draws):
        found.append(
            f"{failed} of {total} bootstrap replicates failed, so the intervals "
            + ("are withheld." if failed > total / 2 else "may be too narrow.")
        )
    if fit.data.certain or fit.data.impossible:
        found.append("CCR does not use the pinned pairs.")
    if len(fit.data.design.areas) > 1:
        found.append("CCR fits one density of groups, which all the strata share.")
    return found
