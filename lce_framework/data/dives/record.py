"""The dives of tagged animals."""

import functools
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from lce_framework.base.arrays import Bools, Floats
from lce_framework.base.errors import DataError
from lce_framework.base.units import Quantity, parse_quantity
from lce_framework.base.wording import counted
from lce_framework.data.dives.memory import Pooled, Series, draw, forgotten, pool, share_up
from lce_framework.data.dives.spells import DOWN, GAP, UP, read_spells
from lce_framework.files.table import Doubt, Frame, Table, doubts_among
from lce_framework.files.times import Clock

_USUAL_LAGS = (5, 10, 20, 30, 60, 120, 180, 300, 450, 600, 900, 1200, 1800)
_FEW_ANIMALS, _FEW_CYCLES = 4, 30
_SHORTEST_CYCLE, _LONGEST_CYCLE = 3.0, 4 * 3600.0
_ONE_SIDED = 0.01  # A share of time up, or down, that suggests a wrong unit or a faulty tag.
_MANY_GAPS = 0.1  # For each dive.
_LITTLE_LEFT = 0.25  # A share of the record that is still recorded a lag later.


class Dives:
    """When tagged animals could be seen from the air.

    Args:
        record: A table of samples, with `animal`, `time`, and `depth` or `up`. Or one of spells
            in their order, with `animal`, `state` (up, down or gap) and `duration`.
        visible_depth: The greatest depth at which an animal can be seen, such as "2 m".
        max_gap: The longest step between samples that is not a gap in the record. By default it
            is five of the animal's usual steps, and at least 60 s.
        columns: Your header for each standard column.
        date_order: "day-first" or "month-first", for dates that could be either.
    """

    def __init__(
        self,
        record: Frame | Table,
        *,
        visible_depth: Quantity | None = None,
        max_gap: Quantity | None = None,
        columns: Mapping[str, str] | None = None,
        date_order: str | None = None,
    ) -> None:
        table, clock = Table.of(record, "the dive record"), Clock(date_order=date_order)
        self._table = read_spells(table, columns, visible_depth, max_gap, clock)
        self._series = {
            str(name): Series(own["state"].cat.codes.to_numpy(), np.r_[0, own["duration"].cumsum()])
            for name, own in self._table.frame.groupby("animal", observed=True)
        }
        self._known_pairs: dict[float, Floats] = {}
        self._known_forgotten: dict[float, Pooled] = {}
        seconds = self._pairs(0.0).sum(axis=(0, 1))
        if not seconds[DOWN] or not seconds[UP]:
            raise DataError(
                f"{table.source}: the animals are never {'down' if seconds[UP] else 'up'}. A dive "
                "record needs both the dives and the time between them. If it holds depths, check "
                "their unit and visible_depth."
            )

    def arguments(self) -> dict[str, Any]:
        """Return the keywords that rebuild it from its spells alone."""
        return {"record": self._table}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Dives) and self._table.frame.equals(other._table.frame)

    def __hash__(self) -> int:
        return hash(self.animals)

    @property
    def spells(self) -> pd.DataFrame:
        """Each `animal`'s spells: `state`, `duration` and the samples' `interval`, in s."""
        return self._table.frame.copy()

    @property
    def animals(self) -> tuple[str, ...]:
        """The labels of the animals."""
        return tuple(self._series)

    @functools.cached_property
    def gamma(self) -> float:
        """The share of all the recorded time that the animals were up."""
        return self._pooled_gamma().value

    @functools.cached_property
    def tau(self) -> float:
        """The mean length of a dive cycle, in s."""
        return float(self.summary()["tau"].iloc[-1])

    def _pairs(self, lag: float) -> Floats:
        if lag not in self._known_pairs:
            self._known_pairs[lag] = np.array([each.pairs(lag) for each in self._series.values()])
        return self._known_pairs[lag]

    def _pooled_gamma(self) -> Pooled:
        """Return `gamma`, with its error between animals."""
        return pool(share_up, self._pairs(0.0))

    def pooled_availability(self, time_in_view: float) -> Pooled:
        """Return the chance of being up at some moment in so many seconds, with its error."""
        windows = np.array([each.windows(time_in_view) for each in self._series.values()])
        if not windows.any():
            raise self._too_short(time_in_view)
        return pool(lambda seconds: seconds[..., 0, 0] / seconds.sum(axis=(-2, -1)), windows)

    def _pooled_forgotten(self, lag: float) -> Pooled:
        """Return 1 less the memory at a lag in s, with its error. It is NaN beyond the record."""
        if lag not in self._known_forgotten:
            self._known_forgotten[lag] = pool(forgotten, self._pairs(lag))
        return self._known_forgotten[lag]

    def usual_lags(self) -> list[float]:
        """List round lags, in s, that the record is long enough and fine enough to describe."""
        return [lag for lag in map(float, _USUAL_LAGS) if not self._lag_doubts(lag)]

    def memory(self, lags: Iterable[Quantity] | None = None) -> pd.DataFrame:
        """Tabulate the memory at each lag, in s, with its 95% interval between animals.

        It is 1 if no animal changes state, and 0 if the states are independent. `up_again` is the
        chance that an animal that is up is up a lag later. `exponential` is the memory that
        exponential spells would have, with the same gamma and tau.
        """
        lags = self.usual_lags() if lags is None else lags
        lag = np.array([parse_quantity(each, "time", "lag") for each in lags], dtype=float)
        if (lag < 0).any():
            raise DataError(f"A lag cannot be negative: {lag.min():g} s.")
        pooled = [self._pooled_forgotten(each) for each in lag]
        lost, gamma = np.array([each.value for each in pooled]), self.gamma
        factor = np.exp([ndtri(0.975) * each.error or np.nan for each in pooled])
        columns = {
            "memory": 1 - lost,
            "lower": np.maximum(1 - lost * factor, -1),
            "upper": 1 - lost / factor,
            "exponential": np.exp(-lag / (self.tau * gamma * (1 - gamma))),
            "up_again": 1 - (1 - gamma) * lost,
        }
        return pd.DataFrame(columns, pd.Index(lag, name="lag"))

    def summary(self) -> pd.DataFrame:
        """Tabulate each animal, then all: hours, gaps, cycles, gamma, tau and the spells' CVs."""
        groups = [*([each] for each in self._series.values()), list(self._series.values())]
        names = pd.Index([*self.animals, "All"], name="animal")
        return pd.DataFrame(map(_summarise, groups), names)

    def sample(self, times: Floats, rng: np.random.Generator) -> Bools:
        """Return whether simulated animals are up, by reading the records from random places.

        `times` has a row for each animal, of the seconds at which it is passed.
        """
        states = draw(list(self._series.values()), times - times.min(axis=1, keepdims=True), rng)
        if (states == GAP).any():
            raise self._too_short(float(np.ptp(times, axis=1).max()))
        return np.asarray(states == UP)

    @property
    def notes(self) -> tuple[str, ...]:
        """How the record was read."""
        return tuple(note for note in self._table.notes if not isinstance(note, Doubt))

    @functools.cached_property
    def warnings(self) -> tuple[str, ...]:
        """Every reason to distrust the record, whatever the lag."""
        table, found = self.summary(), []
        each, whole = table.iloc[:-1], table.iloc[-1]
        if len(each) == 1:
            found.append(
                "it has one animal, so the error between animals is unknown and the intervals "
                "leave it out. They may be far too narrow. Add the records of other animals."
            )
        elif len(each) <= _FEW_ANIMALS:
            found.append(
                f"it has only {len(each)} animals, so the error between animals is poorly known. "
                "The intervals are widened for that, but are too narrow if these happen to be "
                "alike. Add the records of other animals."
            )
        if odd := list(each.index[~each["gamma"].between(_ONE_SIDED, 1 - _ONE_SIDED)]):
            found.append(
                f"hardly ever up, or hardly ever down: animal {', '.join(odd)}. Check the unit and "
                "the zero of the depths, and visible_depth. Remove a tag that had come off."
            )
        if whole["cycles"] < _FEW_CYCLES:
            found.append(f"it holds only {whole['cycles']:.0f} dives, too few to describe diving.")
        if not _SHORTEST_CYCLE < self.tau < _LONGEST_CYCLE:
            found.append(
                f"a dive cycle lasts {self.tau:.3g} s on average. Times with no unit are in "
                "seconds: put the right unit in the header, such as 'time (min)'."
            )
        if whole["gaps"] > max(_MANY_GAPS * whole["cycles"], len(each)):
            found.append(
                f"it has {whole['gaps']:.0f} gaps among {whole['cycles']:.0f} dives. Gaps are "
                "taken to be unrelated to diving. If the tags only record less often at times, "
                "such as at depth, raise max_gap (--max-gap)."
            )
        return (*doubts_among(self._table.notes), *map(self._named, found))

    def check_lags(self, lags: Iterable[float]) -> list[str]:
        """Refuse a lag, in s, that the record cannot describe. Return doubts about the others."""
        lags = sorted(lags)
        for lag in lags:
            if lag > 0 and not self._pooled_forgotten(lag).value > 0:
                raise self._too_short(lag)
        doubts = (self._lag_doubts(lag) for lag in (lags[0], lags[-1]))
        return list(dict.fromkeys(self._named(doubt) for each in doubts for doubt in each))

    def _lag_doubts(self, lag: float) -> list[str]:
        found, seconds = [], self._pairs(lag).sum(axis=(1, 2))
        if lag < (interval := self._table.frame["interval"].max()):
            found.append(
                f"its samples are {interval:g} s apart, so they cannot show what happens in a lag "
                f"of {lag:g} s. Density may be far out. Use a finer record, or 'renewal'."
            )
        if (share := seconds.sum() / self._pairs(0.0).sum()) < _LITTLE_LEFT:
            found.append(
                f"only {share:.0%} of it is still recorded {lag:g} s later, so it says little "
                "about that lag. Use longer records."
            )
        elif len(seconds) > 1 and np.count_nonzero(seconds) == 1:
            found.append(
                f"only one animal's record spans a lag of {lag:g} s, so the intervals leave out "
                "the error between animals. Use longer records."
            )
        return found

    def _too_short(self, lag: float) -> DataError:
        longest = max(each.edges[-1] for each in self._series.values())
        return DataError(
            self._named(
                f"it is too short, or too broken, for a lag of {lag:g} s. The longest record lasts "
                f"{longest:.4g} s. Use longer records, or check the unit of their times."
            )
        )

    def _named(self, text: str) -> str:
        return f"{self._table.source}: {text}"

    def __str__(self) -> str:
        hours, animals = self._pairs(0.0).sum() / 3600, counted(len(self.animals), "animal")
        return f"{animals}, {hours:.4g} hours, gamma {self.gamma:.3f}, mean cycle {self.tau:.4g} s"

    def __repr__(self) -> str:
        return f"<Dives: {self}>"


def _summarise(animals: list[Series]) -> dict[str, float]:
    # A gap of no length parts one animal from the next, and stands at each end.
    state = np.concatenate([[GAP], *(np.append(each.state, GAP) for each in animals)])
    duration = np.concatenate([[0], *(np.append(np.diff(each.edges), 0) for each in animals)])
    recorded = state != GAP
    seconds, cycles = duration[recorded].sum(), (recorded[1:] & recorded[:-1]).sum() / 2
    whole = np.roll(recorded, 1) & np.roll(recorded, -1)
    up, down = (duration[whole & (state == each)] for each in (UP, DOWN))
    return {
        "hours": seconds / 3600,
        "gaps": np.count_nonzero(duration[~recorded]),
        "cycles": round(cycles),
        "gamma": duration[state == UP].sum() / seconds if seconds else math.nan,
        "tau": seconds / cycles if cycles else math.nan,
        "up_cv": up.std() / up.mean() if len(up) > 1 else math.nan,
        "down_cv": down.std() / down.mean() if len(down) > 1 else math.nan,
    }
