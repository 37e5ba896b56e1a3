"""Latent bins as hidden states of `lce.Model`, for binned records that nobody has matched."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any, cast

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, logit

from lce_framework import Availability, Detection, ModelError, Parameter, State
from lce_framework.toolkit import (
    Floats,
    Ints,
    Passage,
    Problems,
    Quantity,
    Strip,
    Table,
    Values,
    as_edges,
    as_whole,
    one_of,
)
from lce_plugins.binned.bins import Bins, check_latent
from lce_plugins.binned.kernels import KERNELS, Kernel, error_matrix, movement_matrix, scale

BIN = "distbin"


@attrs.frozen(kw_only=True)
class Place(State):
    """A latent bin. `moving` is None if moving and stationary groups are not told apart."""

    bins: Bins
    index: int
    moving: bool | None


@attrs.frozen(kw_only=True, slots=False)
class BinnedMovement(Availability):
    """Groups that change distance bin between the passes. Use it with `BinnedError`.

    The parameters are the scales `move_in` and `move_out`, and `moving_share`.

    Attributes:
        bins: The edges of the recorded bins, which must span the survey's strip.
        latent_bins: The number of bins from the trackline outward. By default, three more than
            it takes to reach the edge of the strip.
        opposite_bins: Further latent bins across the trackline, for a strip on one side.
        kernel: "laplace" or "gaussian".
        stationary: Whether some groups are stationary, and so stay in their bin.
    """

    bins: tuple[Quantity, ...] = attrs.field(
        default=("0 m", "40 m", "80 m", "120 m", "160 m", "200 m"), converter=as_edges
    )
    latent_bins: int | None = attrs.field(default=None, converter=as_whole)
    opposite_bins: int = attrs.field(default=0, converter=as_whole)
    kernel: Kernel = attrs.field(default="laplace", validator=one_of(*KERNELS))
    stationary: bool = attrs.field(default=True, validator=one_of(True, False))

    def __attrs_post_init__(self) -> None:
        check_latent(self.latent_bins, self.opposite_bins)
        self._bins  # noqa: B018

    @functools.cached_property
    def _bins(self) -> Bins:
        return Bins.around(self.bins, self.latent_bins, self.opposite_bins)

    @property
    def parameters(self) -> Sequence[Parameter]:
        width = self._bins.mean_width
        moving = Parameter("moving_share", "logit", start=0.6, meaning="share of groups that move")
        share = [moving] if self.stationary else []
        return (scale("move_in", width / 2), scale("move_out", width), *share)

    @functools.cached_property
    def states(self) -> Sequence[State]:
        bins = self._bins
        kinds: dict[str, bool | None] = {"": None}
        if self.stationary:
            kinds = {"moving in ": True, "stationary in ": False}
        return tuple(
            Place(
                name=f"{prefix}bin {index - bins.first + 1}",
                exposure="up",
                distance=abs(float(midpoint)),
                bins=bins,
                index=index,
                moving=moving,
            )
            for prefix, moving in kinds.items()
            for index, midpoint in enumerate(bins.midpoints)
        )

    def initial(self, values: Values, passage: Passage) -> Floats:
        if not self.stationary:
            return self._bins.shares
        share = values["moving_share"][..., None]
        return np.concatenate([share * self._bins.shares, (1 - share) * self._bins.shares], axis=-1)

    def transition(self, values: Values, passage: Passage) -> Floats:
        moves = movement_matrix(self.kernel, self._bins, values["move_in"], values["move_out"])
        if not self.stationary:
            return moves
        size = len(self._bins)
        both = np.zeros((*moves.shape[:-2], 2 * size, 2 * size))
        both[..., :size, :size], both[..., size:, size:] = moves, np.eye(size)
        return both

    def width(self, passage: Passage) -> Floats:
        sides = self._sides(passage.first)
        if passage.second is not passage.first:
            raise ModelError(
                "binned_movement needs both observers to search the same strip everywhere, but "
                "their half_width, blind or offset differ."
            )
        if sides == 2 and self.opposite_bins:
            raise ModelError(
                "binned_movement has opposite_bins, but this survey searches both sides of the "
                "trackline, so no bin lies unsearched across it. Set opposite_bins=0."
            )
        return np.asarray(sides * self._bins.widths.sum())

    def _sides(self, strip: Strip) -> int:
        """Return the number of sides on which the bins lie, if they are the strip."""
        near, far = self._bins.recorded_edges[[0, -1]]
        half, middle = (far - near) / 2, (far + near) / 2

        def all_at(values: Floats, target: float) -> bool:
            return bool((np.abs(values - target) <= 1e-6 * far).all())

        if all_at(strip.half_width, far) and all_at(strip.blind, near):
            return 2
        if all_at(strip.half_width, half) and all_at(strip.blind, 0):  # noqa: SIM102
            if all_at(np.abs(strip.centre), middle):
                return 1
        found = " and ".join(f"{1000 * value:g}" for value in np.unique(strip.half_width)[:3])
        raise ModelError(
            f"The bins of binned_movement run from {1000 * near:g} to {1000 * far:g} m, which is "
            f"not this survey's strip (half_width {found} m). For both sides of the trackline "
            f"give half_width='{1000 * far:g} m' and blind='{1000 * near:g} m'; for one side give "
            f"half_width='{1000 * half:g} m' and an offset of {1000 * middle:g} m in the effort; "
            "or choose other bins with BinnedMovement(bins=...)."
        )

    def with_positions(self) -> None:
        raise ModelError(
            "binned_movement cannot be used with across=True: its bins take the place of "
            "positions across the line. Leave across off, and use the detection 'binned_error'."
        )

    def check(self, detection: Detection) -> None:
        if not detection.columns:
            raise ModelError(
                "binned_movement has bins beyond the strip, which a detection model that reads no "
                "recorded bin would count as searched. Use the detection 'binned_error'."
            )


@attrs.frozen(kw_only=True)
class BinnedError(Detection):
    """Logit-linear detection, after which the group may be put in the wrong bin.

    With x running from −1 to 1 across the recorded bins, and m = 1 for a moving group,
    logit P = logit `p` + `p_linear` x + `p_quadratic` x² + `p_moving` m. The kernel's scale is
    `error`. The column `distbin` numbers the recorded bins from 1. Use it with `BinnedMovement`.

    Attributes:
        kernel: "laplace" or "gaussian".
        moving: The column that is 1 for a moving group and 0 for a stationary one, or None if
            that was not recorded.
    """

    kernel: Kernel = attrs.field(default="laplace", validator=one_of(*KERNELS))
    moving: str | None = "moving"

    @property
    def parameters(self) -> Sequence[Parameter]:
        moving = Parameter(
            "p_moving", "identity", start=0.0, meaning="what moving adds to its logit"
        )
        return (
            Parameter("p", "logit", start=0.65, meaning="chance of detection in the middle bin"),
            Parameter(
                "p_linear", "identity", start=-0.5, meaning="slope of its logit across the bins"
            ),
            Parameter(
                "p_quadratic",
                "identity",
                start=-0.2,
                meaning="curvature of its logit across the bins",
            ),
            *([] if self.moving is None else [moving]),
            Parameter(
                "p_down",
                "logit",
                default=0.0,
                start=0.1,
                quiet=True,
                meaning="chance of detecting a group that is down",
            ),
            scale("error", 0.015),
        )

    @property
    def columns(self) -> Sequence[str]:
        return (BIN,) if self.moving is None else (BIN, self.moving)

    def check(self, states: Sequence[State], across: bool) -> None:
        if across or not all(isinstance(state, Place) for state in states):
            raise ModelError(
                "it needs hidden states that are distance bins. Use the availability "
                "'binned_movement', and leave across off."
            )
        if self.moving is not None and _places(states)[0].moving is None:
            raise ModelError(
                f"it reads the column '{self.moving}', but no group is stationary. Use "
                "BinnedError(moving=None), or BinnedMovement(stationary=True)."
            )

    def check_records(self, states: Sequence[State], table: Table, problems: Problems) -> None:
        count = _places(states)[0].bins.n_recorded
        rules = {BIN: (range(1, count + 1), f"must be a bin's number, from 1 to {count}.")}
        if self.moving is not None:
            rules[self.moving] = range(2), "must be 1 (moving) or 0 (stationary)."
        for column, (allowed, fault) in rules.items():
            numbers = table.numbers(problems, column)
            bad = ~np.isin(numbers, allowed) & ~np.isnan(numbers)
            table.report(problems, bad, column, f"{fault} Correct it, or remove the row.")

    def start(self, distances: Floats) -> dict[str, float]:
        return {"error": 0.4 * float(np.ptp(distances)) / (len(np.unique(distances)) - 1)}

    def _seen(self, values: Values, places: Sequence[Place]) -> Floats:
        """The probability that a group is noticed, wherever it is then put: `(..., S)`."""
        bins = places[0].bins
        distance = np.abs(bins.midpoints)[[place.index for place in places]]
        x = 2 * (distance - bins.recorded_edges[0]) / bins.strip_width - 1
        exposure = np.array([place.exposure for place in places])
        base = np.where(exposure == "up", values["p"][..., None], values["p_down"][..., None])
        eta = logit(base) + values["p_linear"][..., None] * x
        eta = eta + values["p_quadratic"][..., None] * x**2
        if self.moving is not None:
            eta = eta + values["p_moving"][..., None] * _flags(places)
        return np.asarray(expit(eta) * (exposure != "out"))

    def _placed(self, values: Values, places: Sequence[Place]) -> Floats:
        """The probability of each recorded bin, in each state: `(..., S, D)`."""
        bins = places[0].bins
        errors = error_matrix(self.kernel, bins, values["error"])
        return errors[..., [place.index for place in places], bins.first : bins.stop]

    def probability(
        self, values: Values, states: Sequence[State], distance: Floats | None
    ) -> Floats:
        places = _places(states)
        return np.asarray(self._seen(values, places) * self._placed(values, places).sum(axis=-1))

    def recorded(
        self,
        values: Values,
        states: Sequence[State],
        distance: Floats | None,
        record: Mapping[str, NDArray[Any]],
    ) -> Floats:
        places = _places(states)
        chance = self._seen(values, places)[..., None] * self._placed(values, places)
        chosen = (record[BIN].astype(np.intp) - 1)[..., None, None]
        chance = chance.reshape((1,) * (chosen.ndim - chance.ndim) + chance.shape)
        chosen = chosen.reshape((1,) * (chance.ndim - chosen.ndim) + chosen.shape)
        chance = np.take_along_axis(chance, chosen, axis=-1)[..., 0]
        if self.moving is None:
            return chance
        return np.asarray(chance * (record[self.moving][..., None] == _flags(places)))

    def sample_record(
        self, values: Values, states: Sequence[State], state: Ints, rng: np.random.Generator
    ) -> Mapping[str, NDArray[Any]]:
        places = _places(states)
        scales, which = np.unique(np.broadcast_to(values["error"], len(state)), return_inverse=True)
        rows = self._placed({"error": scales}, places)[which, state]
        drawn = rng.multinomial(1, rows / rows.sum(axis=1, keepdims=True)).argmax(axis=1)
        flags = {} if self.moving is None else {self.moving: _flags(places)[state]}
        return {BIN: drawn + 1, **flags}


def _places(states: Sequence[State]) -> Sequence[Place]:
    return cast("Sequence[Place]", states)


def _flags(places: Sequence[Place]) -> Ints:
    return np.array([place.moving for place in places], dtype=np.intp)
