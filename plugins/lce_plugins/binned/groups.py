"""From sightings to groups: each one's recorded bins, and the kinds that the model tells apart."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lce_framework import DataError, Sightings
from lce_framework.toolkit import (
    Bools,
    DistanceBins,
    Floats,
    Ints,
    distinct,
    parse_formula,
)
from lce_plugins.binned.bins import Bins

if TYPE_CHECKING:
    from lce_plugins.binned.model import Model

NONE = -1  # In place of a bin, for an observer who has no record of the group.
_ROUNDING = 1e-9
_FLAGS = dict.fromkeys(["1", "true", "t", "yes", "y"], 1)
_FLAGS |= dict.fromkeys(["0", "false", "f", "no", "n"], 0)


def both_rows(objects: Ints, count: int) -> Ints:
    """Return observer 1's rows for some of `count` objects, then observer 2's."""
    return np.concatenate([objects, objects + count])


def covariates(model: "Model") -> list[str]:
    """List the columns that a model's formulas read from the data."""
    formulas = map(parse_formula, model._all_formulas.values())
    return sorted({name for each in formulas for name in each.variables} - {"distance", "observer"})


@attrs.frozen(eq=False)
class Kinds:
    """Classes of groups that are alike in every covariate of the model.

    `covariates` has observer 1's row for each kind, then observer 2's.
    """

    covariates: pd.DataFrame
    moving: Bools

    def __len__(self) -> int:
        return len(self.moving)

    @classmethod
    def of(
        cls, records: pd.DataFrame, variables: Sequence[str], moving: Bools, names: Sequence[str]
    ) -> tuple["Kinds", Ints]:
        """Sort groups, which have two rows each, into kinds. Also return each group's kind."""
        count = len(moving)
        codes = [pd.factorize(records[name])[0].reshape(2, count) for name in variables]
        chosen, kind = distinct(moving, *(block for code in codes for block in code))
        frame = records[list(variables)].iloc[both_rows(chosen, count)]
        frame.index = pd.Index([f"of object {names[row]}" for row in chosen] * 2)
        return cls(frame, moving[chosen]), kind


@attrs.frozen(eq=False)
class Groups:
    """The groups with a record in the bins. `rows` are their rows in the sightings' `objects`.

    `recorded` has each observer's bin for each group, counted from 0, or `NONE`.
    """

    sightings: Sightings
    bins: Bins
    rows: Ints
    recorded: Ints
    kinds: Kinds
    kind: Ints
    notes: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.rows)

    @classmethod
    def of(cls, sightings: Sightings, model: "Model") -> "Groups":
        """Check the sightings against the model, and arrange them."""
        if not isinstance(sightings, Sightings):
            raise DataError(
                f"The binned model needs Sightings, from read_sightings; not "
                f"{type(sightings).__name__}. For an unmatched Survey, use lce.Model with "
                "availability='binned_movement' and detection='binned_error'."
            )
        if sightings.transect == "point":
            raise DataError("The binned model is for lines. Fit points with mrds.Model.")
        sightings = sightings.in_bins(model.bins)
        if sightings.n_observers != 2 or sightings.objects.empty:
            raise DataError(
                "The binned model needs detections by two observers, with the columns 'object', "
                "'observer' and 'detected', or with a capture history for each object."
            )
        edges = model.bins or tuple(_edges_in_use(sightings) * sightings.distance_factor)
        bins = Bins.around(edges, model.latent_bins, model.opposite_bins)
        recorded, notes = _assign(sightings, bins)
        if model.bins is None and bins.recorded_edges[0] > 0:
            notes.append(
                f"Nothing was recorded within {bins.edges_in(sightings.distance_factor)[0]:g} "
                f"{sightings.distance_unit}, so that strip is taken as unsearched. If it was "
                "searched, give bins."
            )
        rows = np.flatnonzero((recorded != NONE).any(axis=0))
        recorded = recorded[:, rows]
        _check_information(recorded)
        both = both_rows(rows, len(sightings.objects))
        records = sightings.records.iloc[both].reset_index(drop=True)
        moving = np.ones(len(rows), dtype=bool)
        if model.moving is not None and model.method == "marginal":
            moving = _moving(sightings, model.moving, rows)
            records[model.moving] = np.tile(moving, 2).astype(int)
        variables = covariates(model)
        for name in variables:
            sightings.filled(name, both, "a formula uses it")
        if model.method != "marginal":
            records["distance"] = np.tile(_one_distance(model, bins, recorded), 2)
            records["distance"] /= sightings.distance_factor
            variables.append("distance")
        names = sightings.objects["object"].to_numpy()[rows].tolist()
        kinds, kind = Kinds.of(records, variables, moving, names)
        return cls(sightings, bins, rows, recorded, kinds, kind, tuple(notes))

    def labels(self, column: str) -> NDArray[Any]:
        """Return each group's value in a column, as text."""
        return self.sightings.labels(column, self.rows, "abundance is split by it")


def _edges_in_use(sightings: Sightings) -> Floats:
    """Return the edges of the bins that hold records, in the unit of the data."""
    remedy = "Give the edges with bins= or --bins."
    if not sightings.binned:
        raise DataError(f"These distances are exact, with no 'distbegin' and 'distend'. {remedy}")
    records = sightings.records
    seen = np.flatnonzero(records["detected"].to_numpy() == 1)
    begin, end = (records[name].to_numpy()[seen] for name in ("distbegin", "distend"))
    chosen, which = distinct(begin, end)
    begin, end = begin[chosen], end[chosen]
    for k in np.flatnonzero(np.abs(begin[1:] - end[:-1]) > _ROUNDING * end[-1]) + 1:
        raise DataError(
            f"{sightings.where(seen[which == k])}, column 'distbegin': the bin from {begin[k]:g} "
            f"to {end[k]:g} does not adjoin the one from {begin[k - 1]:g} to {end[k - 1]:g}. "
            f"Correct it, unless a bin between them is empty. {remedy}"
        )
    return np.append(begin, end[-1])


def _assign(sightings: Sightings, bins: Bins) -> tuple[Ints, list[str]]:
    """Return the bin of each record. A distance on an edge belongs to the nearer bin."""
    own = DistanceBins(bins.edges_in(sightings.distance_factor), sightings.distance_unit)
    own.check_records(sightings)
    seen = sightings.records["detected"].to_numpy() == 1
    distance = sightings.records["distance"].to_numpy()
    inside = seen & own.holds(distance)
    recorded = np.where(inside, own.bin_of(distance), NONE)
    notes = []
    if (outside := seen & ~inside).any():
        dropped = (~inside.reshape(2, -1).any(axis=0)).sum()
        notes.append(
            f"{sightings.where(outside)}: outside the bins, so counted as not detected. That "
            f"leaves {dropped} groups with no record, and they are not used."
        )
    return recorded.reshape(2, -1), notes


def _check_information(recorded: Ints) -> None:
    if len(np.unique(recorded[recorded != NONE])) < 2:
        raise DataError(
            "Fewer than two bins hold records, so nothing shows how detection changes with "
            "distance. Check the bins and their unit: bare numbers are in km."
        )
    if not (recorded != NONE).all(axis=0).any():
        raise DataError(
            "No group was recorded by both observers, so the share missed cannot be estimated. "
            "Check that the two rows of a duplicate have the same 'object'."
        )


def _moving(sightings: Sightings, column: str, rows: Ints) -> Bools:
    why = (
        "it says which groups are moving (write 0 if none moved; moving=None or --all-moving "
        "means that any may have)"
    )
    codes, levels = pd.factorize(sightings.labels(column, rows, why))
    flags = np.array([_FLAGS.get(level.lower(), NONE) for level in levels])[codes]
    if (bad := flags == NONE).any():
        raise DataError(
            f"{sightings.where(rows[bad])}, column '{column}' (found '{levels[codes[bad][0]]}'): "
            "must be 1 (moving) or 0 (stationary)."
        )
    return np.asarray(flags == 1)


def _one_distance(model: "Model", bins: Bins, recorded: Ints) -> Floats:
    """Return the km that a Huggins–Alho estimator takes as each group's true distance."""
    first, second = bins.midpoints[
        bins.first + np.where(recorded == NONE, recorded[::-1], recorded)
    ]
    return np.asarray(first if model.method == "ha1" else (first + second) / 2)
