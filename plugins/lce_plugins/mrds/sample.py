"""The objects that a fit uses: those within the strip, with each observer's row."""

import functools
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Self

import attrs
import numpy as np
import pandas as pd

from lce_framework import DataError, ModelError, Sightings
from lce_framework.toolkit import Bools, Floats, Ints, Table, distinct
from lce_plugins.mrds.methods import Method
from lce_plugins.mrds.strip import Strip

if TYPE_CHECKING:
    from lce_plugins.mrds.model import Model


def with_transect(model: "Model", data: Sightings) -> Sightings:
    """Return the data as from points if the model says so, and refuse a contradiction."""
    if model.transect == "point":
        data = data.as_points()
    if data.transect == "point" and model.transect == "line":
        raise ModelError("These sightings are from points. Leave out transect='line'.")
    if data.transect == "point" and model.sides == 1:
        raise ModelError(
            "A point has no sides. If half of the circle was searched, give the multiplier "
            "sampling_fraction a value of 0.5."
        )
    return data


@attrs.frozen(eq=False)
class _Records(Table):
    """Some of `Sightings.records`, whose faults are reported by the rows of the user's file."""

    sightings: Sightings = attrs.field(kw_only=True)

    def where(self, rows: Ints | Bools) -> str:
        return self.sightings.where(np.unique(self.frame.index.to_numpy()[rows]))


@attrs.frozen(eq=False, slots=False)
class Objects:
    """The covariates of some objects. `tables` gives those of the objects that an index picks."""

    tables: Callable[[Ints], Sequence[Table]]
    index: Ints

    @classmethod
    def of(cls, rows: Sequence[Table]) -> Self:
        """Hold the objects of these tables, of which there is one for each observer."""
        return cls(lambda index: [table.take(index) for table in rows], np.arange(len(rows[0])))

    @functools.cached_property
    def rows(self) -> Sequence[Table]:
        """A table for each observer. They are slow to make, and only formulas need them."""
        return self.tables(self.index)

    def __len__(self) -> int:
        return len(self.index)

    def take(self, chosen: Ints | Bools) -> "Objects":
        index = self.index[chosen]
        return self if np.array_equal(index, self.index) else Objects(self.tables, index)

    def stacked(self) -> Table:
        """Return observer 1's rows and then observer 2's, as one table."""
        if len(self.rows) == 1:
            return self.rows[0]
        return attrs.evolve(self.rows[0], frame=pd.concat([table.frame for table in self.rows]))

    def kinds(self, columns: Iterable[str]) -> tuple["Objects", Ints]:
        """Return one object of each kind that these columns tell apart, and each object's kind."""
        keys = [pd.factorize(table.frame[name])[0] for name in columns for table in self.rows]
        chosen, kind = distinct(*keys, np.zeros(len(self), dtype=np.intp))
        return self.take(chosen), kind


@attrs.frozen(kw_only=True, eq=False)
class Sample:
    """The objects in the strip.

    Attributes:
        index: Each object's row in `Sightings.objects`.
        distance: Its distance on observer 1's row, or the midpoint of its bin.
        detected: Who saw it: `(observers, objects)`.
        history: Its place in `Method.histories`, or -1.
        counted: Whether it is one of those on which abundance rests.
    """

    strip: Strip
    index: Ints
    objects: Objects
    distance: Floats
    detected: Bools
    history: Ints
    counted: Bools

    @classmethod
    def of(cls, data: Sightings, method: Method, strip: Strip) -> Self:
        """Truncate the detections. Effort is never truncated."""
        if method.histories and data.n_observers == 1:
            raise ModelError(
                f"The {method.design} design needs two observers, but these data have one. Say "
                "who saw each object: with the columns 'observer' and 'detected', a capture "
                "history (--column history=HEADER), or a column for each observer (--observers "
                "HEADER,HEADER). With one observer, use method='ds' (--method ds), which assumes "
                "that nothing on the line is missed."
            )
        count = len(data.objects)
        distance = data.records["distance"].to_numpy()[:count]
        index = np.flatnonzero(strip.holds(distance))
        distance = distance[index]
        if strip.binned:
            distance = strip.midpoints[strip.bin_of(distance)]
        detected = data.records["detected"].to_numpy(dtype=bool).reshape(-1, count)[:, index]

        def tables(chosen: Ints) -> list[Table]:
            found: list[Table] = []
            for seat in range(method.seats):
                frame = data.records.take(index[chosen] + seat * count)
                frame["distance"] = distance[chosen]
                if data.n_observers == 2:
                    frame["observer"] = str(seat + 1)  # Text, so that it is a factor.
                found.append(_Records(frame, "the sightings", sightings=data))
            return found

        sample = cls(
            strip=strip,
            index=index,
            objects=Objects(tables, np.arange(len(index))),
            distance=distance,
            detected=detected,
            history=method.history(detected),
            counted=np.asarray(detected[: method.seats].any(axis=0)),
        )
        sample._check(method)
        return sample

    def _check(self, method: Method) -> None:
        strip = self.strip
        within = f"between {strip.left:g} and {strip.width:g} {strip.unit}"
        if not self.counted.any():
            by = " by observer 1" if len(self.index) else ""
            raise DataError(
                f"Nothing was seen{by} {within}. Check left, width and the distances' unit."
            )
        if method.design in ("io", "trial") and not self.detected.all(axis=0).any():
            raise DataError(
                f"No object {within} was seen by both observers, so the {method.design} design "
                "cannot tell how many were missed. Check the column 'detected'. If observer 2 "
                "recorded only what observer 1 missed, use method='rem'."
            )
        if method.design == "rem" and not self.detected[0].any():
            raise DataError(f"Observer 1 saw nothing {within}. Check the observers' order.")

    @property
    def used(self) -> Bools:
        """Whether each object has any part in the likelihood."""
        return self.counted | (self.history >= 0)

    def fingerprint(self, km: float) -> dict[str, object]:
        """Name what two likelihoods must share to be compared. A unit of distance is `km` km."""
        distance, history = self.distance[self.used], (2 * self.history + self.counted)[self.used]
        order, edges = np.lexsort((history, distance)), self.strip.edges * km
        return {
            "kind of transect": "point" if self.strip.radial else "line",
            "truncation": edges[[0, -1]],
            "bins": edges if self.strip.binned else np.zeros(0),
            "objects": distance[order] * km,
            "capture histories": history[order].astype(float),
            "unit of distance": np.array([1.0 if self.strip.binned else km]),
        }

    def seen_by(self, observer: int | str) -> Bools:
        """Tell which objects observer 1, observer 2 or "either" saw."""
        seats = self.detected if isinstance(observer, str) else self.detected[[observer - 1]]
        return np.asarray(seats.any(axis=0))
