"""Classes of animals that differ in detectability: by recorded traits, or by an unrecorded one.

A trait is a column of the detections, such as size, that a formula of detection uses. The share
of each class among all groups, seen or not, is estimated with the other parameters.
"""

import itertools
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lce_framework.base.arrays import Floats, Ints, distinct
from lce_framework.base.errors import ModelError
from lce_framework.base.mappings import Frequencies
from lce_framework.components.detection import Record
from lce_framework.components.states import Values
from lce_framework.files.table import Problems, Table
from lce_framework.inference.formulas import parse_formula
from lce_framework.inference.parameters import Parameter

MIXTURE = "mixture"  # In a formula, a factor whose level is not recorded.
TILT = "trait_tilt_"
_MIXTURE_SHARE = Parameter(
    "mixture_share",
    "logit",
    start=0.5,
    meaning="share of groups in the first of two unrecorded classes",
)
_NEVER_TRAITS = ("observer", "side", "along", "across")
_MOST_LEVELS, _MOST_CLASSES = 24, 150
_SLIP = 4e-6  # A least chance of a wrong record, which keeps log c smooth at an agreement of 1.
_FEW_LEVELS = 4  # Each of so few values of a numeric trait has a free share.


def detection_formulas(formulas: Mapping[str, str], names: Collection[str]) -> list[str]:
    """Return the formulas of the detection parameters that have these names."""
    return [formulas[name] for name in names if name in formulas]


def _variables(formulas: Collection[str]) -> list[str]:
    used = dict.fromkeys(name for text in formulas for name in parse_formula(text).variables)
    return [name for name in used if name not in _NEVER_TRAITS]


def _agreement(trait: str, default: float | None) -> Parameter:
    meaning = f"chance that a record of {trait} is faithful, and not a fresh draw"
    return Parameter(f"{trait}_agreement", "logit", default=default, start=0.9, meaning=meaning)


def possible_parameters(formulas: Collection[str]) -> list[Parameter]:
    """What formulas of detection may add to a model. Only the data tell which are traits."""
    return [
        _MIXTURE_SHARE if name == MIXTURE else _agreement(name, 1.0)
        for name in _variables(formulas)
    ]


@attrs.frozen(kw_only=True, eq=False)
class Traits:
    """The K classes that can be recorded. A mixture has each of them twice, which makes C.

    Attributes:
        classes: The value of each trait in each class.
        steps: For each trait, how far apart its values in two classes are: `(K, K)`.
        frequency: The shares of the classes before any tilt. In a fit, those among the records.
        tilts: The directions in which the log shares can leave the `frequency`: `(K, J)`.
        records, code: Examples of what is recorded, and the class of each.
        agreement: The default of each trait's agreement, or None to estimate it.
        rounded: The traits whose close values share a class.
    """

    classes: pd.DataFrame
    steps: Mapping[str, Floats]
    frequency: Floats
    tilts: Floats
    records: pd.DataFrame
    code: Ints
    mixture: bool
    agreement: float | None = None
    rounded: tuple[str, ...] = ()

    @classmethod
    def recorded(cls, formulas: Collection[str], effort: Table, table: Table) -> "Traits | None":
        """Find the classes among the detections, if these formulas of detection have any."""
        unknown = beyond_effort(formulas, effort)
        names = [name for name in unknown if name in table]
        mixture = MIXTURE in unknown and MIXTURE not in table
        if not names and not mixture:
            return None
        return cls._of(formulas, table, names, mixture, np.ones(len(table)), _MOST_LEVELS)

    @classmethod
    def given(
        cls, formulas: Collection[str], effort: Table, frequencies: Frequencies
    ) -> "Traits | None":
        """Make the classes for a simulation, in which the traits are independent."""
        names = beyond_effort(formulas, effort)
        mixture = MIXTURE in names and MIXTURE not in frequencies
        names = [name for name in names if name != MIXTURE or not mixture]
        if not names and not mixture:
            return None
        shares = [given_shares(frequencies, name) for name in names]
        rows = list(itertools.product(*(frequencies[name] for name in names)))
        table = Table(pd.DataFrame(rows, columns=names), "the frequencies")
        weight = np.array([np.prod(each) for each in itertools.product(*shares)])
        traits = cls._of(formulas, table.take(weight > 0), names, mixture, weight[weight > 0], None)
        return attrs.evolve(traits, tilts=traits.tilts[:, :0], agreement=1.0)

    @classmethod
    def _of(
        cls,
        formulas: Collection[str],
        table: Table,
        names: Sequence[str],
        mixture: bool,
        weight: Floats,
        most: int | None,
    ) -> "Traits":
        factors = {name for text in formulas for name in parse_formula(text).declared_factors}
        problems = Problems()
        columns = {name: _Column.of(table, name, name in factors, most, problems) for name in names}
        problems.raise_any()
        first, code = distinct(np.zeros(len(table)), *(each.level for each in columns.values()))
        levels = [len(each.values) for each in columns.values() if not each.ordered]
        if len(first) > _MOST_CLASSES or max(levels, default=0) > _MOST_LEVELS:
            raise ModelError(
                f"{table.source} has {len(first)} different values of {' and '.join(names)}. "
                f"Detection can depend on at most {_MOST_LEVELS} levels of a factor, and "
                f"{_MOST_CLASSES} values in all. Merge some levels, or use fewer traits."
            )
        # A survey without detections still has animals, all of one class.
        frequency = np.bincount(code, weight) / weight.sum() if len(table) else np.ones(1)
        return cls(
            classes=pd.DataFrame(
                {name: each.values[each.level[first]] for name, each in columns.items()},
                index=range(len(frequency)),
            ),
            steps={name: each.steps(first) for name, each in columns.items()},
            frequency=frequency,
            tilts=_independent([t[first] for c in columns.values() for t in c.tilts()], frequency),
            records=table.frame[[c for c in table.frame if names and c in (*names, "size")]],
            code=code,
            mixture=mixture,
            rounded=tuple(name for name, each in columns.items() if each.rounded),
        )

    @property
    def names(self) -> list[str]:
        """The recorded traits."""
        return list(self.steps)

    def __len__(self) -> int:
        return len(self.frequency) * (1 + self.mixture)

    @property
    def _tilt_names(self) -> list[str]:
        return [f"{TILT}{index + 1}" for index in range(self.tilts.shape[1])]

    @property
    def parameters(self) -> list[Parameter]:
        """The parameters of the shares, and of how faithfully each trait is recorded."""
        found = [_agreement(name, self.agreement) for name in self.names]
        found += [Parameter(name, "identity", start=0.0) for name in self._tilt_names]
        return [*found, _MIXTURE_SHARE] if self.mixture else found

    def repeat(self, table: Table) -> Table:
        """Repeat a table for each of the C classes, with the columns that describe the class."""
        own, rows = np.divmod(np.arange(len(self) * len(table)), len(table))
        hidden, recorded = np.divmod(own, len(self.frequency))
        columns = {name: self.classes[name].to_numpy()[recorded] for name in self.names}
        if self.mixture:
            columns[MIXTURE] = np.array(["1", "2"], dtype=object)[hidden]
        repeated = table.take(rows)
        return attrs.evolve(repeated, frame=repeated.frame.assign(**columns))

    # Each `values` holds arrays `(rows, 1)`, or `(1, 1)` for a fixed parameter.

    def _trait_shares(self, values: Values) -> Floats:
        """The share of all groups in each class of the recorded traits: `(rows, K)`."""
        tilt = sum(values[n] * each for n, each in zip(self._tilt_names, self.tilts.T, strict=True))
        shares = self.frequency[None] * np.exp(np.clip(tilt, -300, 300))
        return np.asarray(shares / shares.sum(axis=1, keepdims=True))

    def shares(self, values: Values) -> Floats:
        """The share of all groups in each class: `(rows, C)`."""
        shares = self._trait_shares(values)
        if not self.mixture:
            return shares
        first = values[_MIXTURE_SHARE.name]
        return np.concatenate([first * shares, (1 - first) * shares], axis=1)

    def recording(self, values: Values) -> Floats:
        """The chance that a group of each class is recorded as of each class: `(rows, C, K)`.

        It falls by the same factor with every step away from the truth.
        """
        chance = np.ones((1, len(self.frequency), len(self.frequency)))
        for name, steps in self.steps.items():
            agreement = values[_agreement(name, None).name][..., None]
            chance = chance * ((1 - agreement) / (1 + agreement) + _SLIP) ** steps
        return np.tile(chance / chance.sum(axis=-1, keepdims=True), (1, 1 + self.mixture, 1))

    def apparent_shares(self, values: Values) -> Floats:
        """The share of all groups that would be recorded as of each class, if seen: `(rows, K)`."""
        return (self.shares(values)[:, None] @ self.recording(values))[:, 0]

    def as_fitted(self, values: Values, marks: Collection[str]) -> "Traits":
        """Return these classes with their shares at one point, to simulate with these marks."""
        records = self.records[[c for c in self.records if c in self.names or c not in marks]]
        shares = self._trait_shares(values)[0]
        return attrs.evolve(self, frequency=shares, tilts=self.tilts[:, :0], records=records)

    def draw(
        self, values: Values, count: int, rng: np.random.Generator
    ) -> tuple[Ints, list[Record]]:
        """Draw the class of each group, and what each observer would record of it."""
        true = rng.choice(len(self), count, p=self.shares(values)[0])
        if not self.names:
            return true, [{}, {}]
        order, sizes = np.argsort(self.code, kind="stable"), np.bincount(self.code)
        # One place within a class serves both observers, so that they agree when their classes do.
        place = rng.random(count)
        records: list[Record] = []
        cumulative = np.cumsum(self.recording(values)[0], axis=1)[:, :-1]
        for _ in range(2):
            own = (rng.random((count, 1)) >= cumulative[true]).sum(axis=1)
            rows = order[(np.cumsum(sizes) - sizes)[own] + (place * sizes[own]).astype(int)]
            records.append({str(k): column.to_numpy()[rows] for k, column in self.records.items()})
        return true, records


def given_shares(frequencies: Frequencies, name: str) -> Floats:
    """Return the shares that a user gave for the values of a column, scaled to sum to 1."""
    shares = np.array(list(frequencies.get(name, {}).values()), dtype=float)
    if not len(shares) or (shares < 0).any() or not shares.sum() > 0:
        raise ModelError(
            f"To simulate '{name}', give each value's share: "
            f"frequencies={{'{name}': {{1: 0.7, 2: 0.3}}}}."
        )
    return np.asarray(shares / shares.sum())


def beyond_effort(formulas: Collection[str], effort: Table) -> list[str]:
    """Return the variables of these formulas that the effort does not supply."""
    return [n for n in _variables(formulas) if n not in effort and f"{n}_left" not in effort]


@attrs.frozen(eq=False)
class _Column:
    """One trait. A record has the value `values[level]`."""

    values: NDArray[Any]
    level: Ints
    ordered: bool
    rounded: bool = False

    @classmethod
    def of(
        cls, table: Table, name: str, factor: bool, most: int | None, problems: Problems
    ) -> "_Column":
        if table.frame[name].dtype.kind not in "fiub":
            return cls(*np.unique(table.labels(problems, name), return_inverse=True), ordered=False)
        numbers = table.numbers(problems, name)
        values, level, counts = np.unique(numbers, return_inverse=True, return_counts=True)
        if factor or most is None or len(values) <= most or problems.found:
            return cls(values, level, ordered=not factor or name == "size")
        # No class spans much of the records, or much of the range.
        place = (_mid_ranks(counts) + (values - values[0]) / np.ptp(values)) / 2
        level = np.unique((place * most).astype(int), return_inverse=True)[1][level]
        return cls(np.bincount(level, numbers) / np.bincount(level), level, True, rounded=True)

    def steps(self, rows: Ints) -> Floats:
        apart = np.abs(np.subtract.outer(self.level[rows], self.level[rows])).astype(float)
        return apart if self.ordered else np.minimum(apart, 1.0)

    def tilts(self) -> list[Floats]:
        """The functions of each record's value by which all groups may differ from those seen.

        For a numeric trait the value itself is among them, which gives its mean the right error.
        """
        counts = np.bincount(self.level)
        if not self.ordered or len(counts) <= _FEW_LEVELS:
            rarer = np.argsort(-counts, kind="stable")[1:]
            return [(self.level == each).astype(float) for each in rarer]
        rank = _mid_ranks(counts)[self.level]
        value = self.values[self.level] / np.abs(self.values).max()
        curves = np.linalg.qr(np.column_stack([rank**0, value, rank, rank**2]))[0][:, 1:]
        return list((curves / np.abs(curves).max(axis=0)).T)


def _mid_ranks(counts: Ints) -> Floats:
    return np.asarray((np.cumsum(counts) - counts / 2) / counts.sum())


def _independent(columns: Sequence[Floats], frequency: Floats) -> Floats:
    """Stack the columns that add something to a constant and to those before them."""
    kept = np.ones((len(frequency), 1))
    for column in columns:
        wider = np.column_stack([kept, column])
        if np.linalg.matrix_rank(wider, 1e-6) == wider.shape[1]:
            kept = wider
    return kept[:, 1:]
