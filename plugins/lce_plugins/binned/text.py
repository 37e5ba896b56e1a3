"""What a binned fit says about itself."""

from typing import TYPE_CHECKING

from lce_framework.toolkit import Floats
from lce_plugins.binned.abundance import has_region
from lce_plugins.binned.groups import NONE

if TYPE_CHECKING:
    from lce_plugins.binned.fit import BinnedFit
    from lce_plugins.binned.groups import Groups
    from lce_plugins.binned.likelihood import Likelihood
    from lce_plugins.binned.process import Process

_INDEPENDENCE = {"none": "full", "point": "point", "limiting": "limiting"}
_DISTANCE = {"ha1": "observer 1's distance", "ha2": "the mean of the two distances"}
_HEAVY = 20.0  # The number of groups that one may stand for without a warning.
_CROWDED = 0.1  # The share of a kernel that may end in the last latent bin.
_CONN = (
    "Conn, P. B. and Alisauskas, R. T. (2018). Simultaneous modelling of movement, measurement "
    "error, and observer dependence in mark-recapture distance sampling: an application to Arctic "
    "bird surveys. Annals of Applied Statistics 12, 96–122."
)


def describe(fit: "BinnedFit", groups: "Groups") -> dict[str, str]:
    """Return labelled lines about the data and the model."""
    model, data, bins = fit.model, fit.data, groups.bins
    first, second = groups.recorded != NONE
    population = fit.own_population()
    edges = ", ".join(f"{edge:g}" for edge in bins.edges_in(data.distance_factor))
    lines = {
        "Data": f"{len(groups)} groups ({population.sizes(True).sum():.10g} individuals): "
        f"{(first & second).sum()} seen by both, {(~second).sum()} by observer 1 only, "
        f"{(~first).sum()} by observer 2 only",
        "Bins": f"{edges} {data.distance_unit}",
        "Model": f"Huggins–Alho with {_DISTANCE.get(model.method)}; no movement or error",
        "Detection": f"{model.detection} (distance in {data.distance_unit})",
    }
    if model._curve is not None:
        lines["Detection"] = str(model.detection)
    if model.method == "marginal":
        lines["Bins"] += f"; {len(bins)} latent bins"
        if model.opposite_bins:
            lines["Bins"] += f", {model.opposite_bins} across the trackline"
        lines["Model"] = (
            f"{model.kernel.capitalize()} kernels{' with floors' if model.floors else ''}, "
            f"{_INDEPENDENCE[model.dependence]} independence, "
            f"{groups.kinds.moving[groups.kind].sum()} groups free to move"
        )
    area = population.counts(None, individuals=False).area[-1]
    if data.has_effort:
        empty = len(data.transects) - len(set(data.transect_index()[groups.rows]))
        lines["Effort"] = (
            f"{data.transects['length'].sum():.6g} km on {len(data.transects)} transects ({empty} "
            f"without detections), {'one side' if model.sides == 1 else 'both sides'}: "
            f"{area:.6g} km2 covered"
        )
    elif model.covered_area is not None:
        lines["Effort"] = f"{area:.6g} km2 covered"
    return lines


def methods(fit: "BinnedFit", groups: "Groups") -> tuple[str, list[str]]:
    """Return a paragraph that states the method, and the works that it cites."""
    model = fit.model
    form = "logit-linear" if model._curve is None else "key-function"
    text = (
        f"The {form} detection ({model.detection}) was fitted by the conditional "
        f"likelihood of Huggins and Alho, taking {_DISTANCE.get(model.method)} as true, as in "
        "the comparisons of Conn and Alisauskas (2018). "
    )
    if model.method == "marginal":
        text = (
            "Two observers' matched, binned distances were fitted by the marginal likelihood of "
            f"Conn and Alisauskas (2018), summed over {len(groups.bins)} latent bins, with "
            f"{model.kernel.capitalize()} kernels for movement and measurement error, "
            f"{form} detection ({model.detection}) and "
            f"{_INDEPENDENCE[model.dependence]} independence. "
        )
    source = "the chance of detection"
    if has_region(groups):
        source = "the variation between transects"
    elif fit.own_population().covariance:
        source += ", with the covariance of the two"
    text += (
        "Abundance is a Horvitz–Thompson-like estimate with a log-normal interval. Its variance "
        f"comes from the parameters and from {source}."
    )
    return text, [_CONN]


def warnings(fit: "BinnedFit", groups: "Groups", likelihood: "Likelihood") -> list[str]:
    """Return the model's own reasons to distrust a fit."""
    model, found, theta = fit.model, list(fit.data.warnings), fit.optimum.theta
    if model.dependence == "limiting":
        found.append(
            "Limiting independence is barely identifiable alongside movement and error: in "
            "simulations many fits fail, and the rest are very imprecise. Prefer "
            "dependence='point'."
        )
    if groups.kinds.moving.all() and {"move_out", "error"} <= set(fit.parameters.free):
        found.append(
            "No group is known to be stationary, so only the shapes of the kernels tell movement "
            "from measurement error. Do not rely on either scale. Record which groups move, or "
            "fix error from a calibration."
        )
    if has_region(groups):
        found += fit.own_population().lone_transect_warnings()
    if not fit.converged:
        return found
    weights, largest = fit.own_population().weight, likelihood.largest_chance(theta)
    if largest > 1.005:
        found.append(
            "The fitted dependence is negative, and makes the probability of a record as high as "
            f"{largest:.2f}, which is impossible and biases abundance low. Use "
            "dependence='none'."
        )
    heavy = weights > _HEAVY
    if heavy.any():
        found.append(
            f"{fit.data.where(groups.rows[heavy])}: so unlikely to be detected that one group "
            f"stands for up to {weights.max():.3g}, which makes abundance unstable. Simplify "
            "the model, or end bins (--bins) at a nearer edge and reduce any covered_area to match."
        )
    if model.method == "marginal" and _share_at_edge(likelihood.process, theta) > _CROWDED:
        found.append(
            "The kernels reach past the last latent bin, which cuts them short. Raise latent_bins "
            "until the estimates stop changing."
        )
    return found


def _share_at_edge(process: "Process", theta: Floats) -> float:
    """The most that either kernel carries from the edge of the strip to the last latent bin."""
    origin = min(process.bins.stop, len(process.bins) - 1) - 1
    return max(float(kernel[:, origin, -1].max()) for kernel in process.kernels(theta))


def notes(fit: "BinnedFit", groups: "Groups") -> list[str]:
    """Return what else a reader should know."""
    found = [*fit.data.notes, *groups.notes]
    if not groups.kinds.moving.any():
        found.append("No group was moving, so the model has measurement error but no movement.")
    if fit.params.get("move_in", 0.0) > groups.bins.edges[-1]:
        found.append(
            "move_in is wider than all the bins. That does not mean that groups move so far: it "
            "makes inward moves rare, and about equally likely to end in any nearer bin."
        )
    if not has_region(groups):
        found.append(
            "Abundance is the number in the strips searched, and its variance leaves out the "
            "variation between transects. For a wider region, give effort and areas."
        )
        if not fit.data.has_effort and fit.model.covered_area is None:
            found[-1] += " For density alone, give covered_area (--covered-area)."
    return found
