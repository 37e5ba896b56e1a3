"""How a group of each kind moves, is detected and is placed, at any values of the parameters.

A record's probability is a sum of terms uᵀ M v. M is the joint distribution of the true bins at
the two passes. Each observer's vector is a detection factor times an outcome factor.
"""

from typing import TYPE_CHECKING

import attrs
import numpy as np
from scipy.special import expit

from lce_framework import Parameter
from lce_framework.toolkit import Floats, Ints, ParameterSet, Table, distinct, parse_quantity
from lce_plugins.binned.bins import Bins
from lce_plugins.binned.groups import Kinds
from lce_plugins.binned.kernels import error_matrix, movement_matrix, scale

if TYPE_CHECKING:
    from lce_plugins.binned.model import Model

#: Detection factors: seen given that the other observer saw it, seen given that the other did
#: not, and missed given that the other saw it.
WITH, ALONE, MISSED = range(3)
#: Outcome factors follow the recorded bins: put in any of them, put outside them, and no matter.
INSIDE, OUTSIDE, ANYWHERE = -3, -2, -1
MOVES = ("move_in", "move_out")
SCALES = (*MOVES, "error")
#: The parameters that are the same for both observers.
OF_GROUPS = ("dependence", "dependence_base", *MOVES)
#: The starts of Conn and Alisauskas, as scales in bin widths.
PUBLISHED_STARTS = {"laplace": (1.0, 1.0, 1 / 3), "gaussian": (0.5, 1.5, 0.5)}
_FLOOR, _INDEPENDENT_FLOOR = 1e-5, 1e-7
_ONE_BIN = Bins((0.0, 1.0), 0, 1)


@attrs.frozen
class _Logit(Parameter):
    """A linear predictor that is held and shown on the logit scale."""

    @property
    def unit(self) -> str:
        return "logit scale"


def _logit(name: str, meaning: str) -> Parameter:
    return _Logit(name, "identity", start=0.0, meaning=meaning)


def model_parameters(model: "Model", width: float = 1.0, moves: bool = True) -> list[Parameter]:
    """List a model's parameters, with starts that suit bins of this width."""
    found: list[Parameter] = [_logit("detection", "chance that one observer detects a group")]
    if model._curve is not None:
        found = model._curve.parameters(width * np.arange(0.5, 5))
    if model.dependence != "none":
        found.append(_logit("dependence", "what the other observer's detection adds, per bin"))
    if model.dependence == "limiting":
        found.append(_logit("dependence_base", "what the other's detection adds at any distance"))
    held: tuple[str, ...] = () if moves else MOVES
    if model.method != "marginal":
        held = SCALES
    starts = zip(SCALES, PUBLISHED_STARTS[model.kernel], strict=True)
    return found + [scale(name, start * width, held) for name, start in starts]


class Process:
    """A model joined to bins and kinds of group. One unit of `distance` is `factor` km.

    A Huggins–Alho estimator is the case of a single bin, with distance as a plain covariate.
    """

    def __init__(self, model: "Model", bins: Bins, kinds: Kinds, factor: float) -> None:
        self.model, self.kinds = model, kinds
        self.bins = bins if model.method == "marginal" else _ONE_BIN
        self._distances = np.abs(self.bins.midpoints) / factor
        self._km = np.abs(self.bins.midpoints)
        if model.method != "marginal":
            self._km = factor * kinds.covariates["distance"].to_numpy().reshape(2, -1, 1)
        self.parameters = ParameterSet(
            model_parameters(model, bins.mean_width, bool(kinds.moving.any())),
            fixed=model.fixed,
            formulas=model._all_formulas,
            fixed_se=model.fixed_se,
            table=self._table,
        )
        count = len(kinds)
        #: The logits of the detection factors are `design @ theta + offset`: `(2, 3, kinds, Z)`.
        #: A registered curve adds its own logits, which are not linear in `theta`.
        self.design, self.offset = self._detection_design()
        inward, outward = (self._groups(name, count) for name in MOVES)
        chosen, self.movement_group = distinct(kinds.moving, inward, outward)
        self._moves = kinds.moving[chosen]
        self._inward, self._outward = inward[chosen], outward[chosen]
        self.error_group = self._groups("error", 2 * count).reshape(2, count)
        #: The derivatives of the log scales: `(kinds, 2, k)`, and by observer `(2, kinds, k)`.
        self.movement_design = np.stack([self._design(name, count) for name in MOVES], axis=1)
        self.error_design = self._design("error", 2 * count).reshape(2, count, -1)

    def _table(self, name: str) -> Table:
        frame, count = self.kinds.covariates, len(self.kinds)
        if name in OF_GROUPS:
            return Table(frame.iloc[:count], "the groups")
        frame = frame.assign(observer=np.repeat(["1", "2"], count))
        if name == "detection" and "distance" not in frame:
            frame = frame.iloc[np.repeat(np.arange(2 * count), len(self.bins))]
            frame = frame.assign(distance=np.tile(self._distances, 2 * count))
        return Table(frame, "the sightings")

    def _groups(self, name: str, rows: int) -> Ints:
        groups = self.parameters.groups(name)
        return np.zeros(rows, dtype=np.intp) if groups is None else groups

    def _design(self, name: str, rows: int) -> Floats:
        design = np.zeros((rows, self.parameters.size))
        if name in self.parameters.free:
            own = self.parameters.design(name)[self._groups(name, rows)]
            design[:, self.parameters.columns(name)] = own
        return design

    def _linear(self, name: str, *shape: int) -> Floats:
        """The derivatives of a linear predictor, followed by its value where `theta` is 0."""
        rows = int(np.prod(shape))
        offset = self.parameters.values(np.zeros(self.parameters.size), name)
        both = np.column_stack([self._design(name, rows), np.broadcast_to(offset, rows)])
        return both.reshape(*shape, -1)

    def _detection_design(self) -> tuple[Floats, Floats]:
        bins, model, count = self.bins, self.model, len(self.kinds)
        if model._curve is None:
            alone = self._linear("detection", 2, count, len(bins))
        else:
            alone = np.zeros((2, count, len(bins), self.parameters.size + 1))
        together = alone
        if model.dependence != "none":
            width = bins.widths[bins.first]
            origin = -width / 2
            if model.independent_at is not None:
                origin = parse_quantity(model.independent_at, "length", "independent_at")
            steps = (np.abs(bins.midpoints) - origin) / width
            together = together + self._linear("dependence", count, 1) * steps[:, None]
        if model.dependence == "limiting":
            together = together + self._linear("dependence_base", count, 1)
        both = np.stack([together, alone, -together], axis=1)
        return np.ascontiguousarray(both[..., :-1]), both[..., -1]

    def detection(self, theta: Floats) -> Floats:
        """Return each observer's detection factors: `(2, 3, kinds, Z)`."""
        size = self.parameters.size  # A point of the chain rule may be longer.
        flat = self.design.reshape(self.offset.size, size) @ theta[:size]
        logits = flat.reshape(self.offset.shape) + self.offset
        if (curve := self.model._curve) is not None:
            values = {n: self.parameters.values(theta, n) for n in self.parameters.parameters}
            rows = {
                name: value.reshape(2, -1, 1) if len(value) > 1 else value
                for name, value in values.items()
                if name not in OF_GROUPS
            }
            own = curve.logits(rows, self._km)
            logits[:, WITH] += own
            logits[:, ALONE] += own
            logits[:, MISSED] -= own
        return np.asarray(expit(logits))

    def _floor(self, for_abundance: bool) -> float:
        if not self.model.floors:
            return 0.0
        return _FLOOR if for_abundance or self.model.dependence != "none" else _INDEPENDENT_FLOOR

    def scales(self, theta: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the inward and outward scales by movement group, and the error by its group."""
        inward, outward, error = (self.parameters.group_values(theta, name) for name in SCALES)
        return inward[self._inward], outward[self._outward], error

    def joint(self, inward: Floats, outward: Floats, for_abundance: bool = False) -> Floats:
        """Return M for each movement group: `(..., groups, Z, Z)`."""
        bins, floor = self.bins, self._floor(for_abundance)
        floors = floor * (bins.shifts >= 0) if floor == _FLOOR else floor
        moves = movement_matrix(self.model.kernel, bins, inward, outward, floors)
        return bins.shares[:, None] * np.where(self._moves[:, None, None], moves, np.eye(len(bins)))

    def outcomes(self, error: Floats, for_abundance: bool = False) -> Floats:
        """Return the outcome factors for each error group: `(..., groups, D + 3, Z)`."""
        bins = self.bins
        placed = error_matrix(self.model.kernel, bins, error, self._floor(for_abundance))
        sums = placed @ np.array([bins.inside, ~bins.inside], dtype=float).T
        factors = placed[..., bins.first : bins.stop], sums, np.ones((*sums.shape[:-1], 1))
        return np.concatenate(factors, axis=-1).swapaxes(-1, -2)

    def kernels(self, theta: Floats) -> tuple[Floats, Floats]:
        """Return ψ for each movement group and ω for each error group: `(groups, Z, Z)`."""
        inward, outward, error = self.scales(theta)
        errors = error_matrix(self.model.kernel, self.bins, error, self._floor(False))
        return self.joint(inward, outward) / self.bins.shares[:, None], errors
