"""Transects that were searched more than once, each visit of which adds to the effort."""

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import gammainc

from lce_framework.base.arrays import Bools, Floats, Ints
from lce_framework.data.columns import PLACE, look_up
from lce_framework.data.sightings.headers import NONE, Roles, is_constant, option
from lce_framework.files.table import Doubt, Problems, Table

_FEWEST_VISITS = 20  # With fewer in all, chance cannot be told from design.
_MOST_UNLISTED = 0.25
_BY_CHANCE = 0.01


def one_per_object(table: Table, header: str) -> bool:
    return "object" not in table or is_constant(table, header, ["object"])


def visit_column(table: Table, roles: Roles) -> str | None:
    """Return the column that labels a table's visits. An object belongs to one visit."""
    for header in roles.candidates(table, "visit"):
        if "visit" in roles.chosen or one_per_object(table, header):
            return header
    return None


def with_visit(place: pd.DataFrame, table: Table, roles: Roles) -> pd.DataFrame:
    """Add each row's `visit` to its stratum and transect, if the table gives one."""
    header = visit_column(table, roles)
    if header is None:
        return place
    return place.assign(visit=table.labels(Problems(), header, blank_ok=True))


@attrs.frozen(eq=False)
class Visits:
    """The visits that a table lists.

    Attributes:
        listed: The labels of each visit: `transect`, `visit` and perhaps `stratum`.
        of_row: The visit of each row of the table.
    """

    table: Table
    header: str
    listed: pd.DataFrame
    of_row: Ints

    @classmethod
    def find(
        cls, table: Table, place: pd.DataFrame, roles: Roles, problems: Problems
    ) -> "Visits | None":
        """Return the visits, or None unless some transect has more than one."""
        header = visit_column(table, roles)
        if header is None:
            return None
        labels = with_visit(place, table, roles)
        blank = (labels["visit"] == "").to_numpy()
        if not labels[~blank].drop_duplicates().duplicated(list(place.columns)).any():
            return None
        fault = (
            "the visit is blank, though transects were visited more than once. Fill it in, and "
            "give a transect without detections one row for each of its visits."
        )
        table.report(problems, blank, header, fault)
        listed = labels.drop_duplicates(ignore_index=True)
        return cls(table, header, listed, look_up(labels, listed))

    def total(self, lengths: Floats, transects: pd.DataFrame) -> Floats:
        """Sum the visits' lengths over each transect."""
        return np.bincount(look_up(self.listed, transects), lengths, len(transects)).astype(float)

    def describe(self, effort: Floats) -> str:
        return (
            f"{self.table.source}: '{self.header}' shows that transects were visited more than "
            f"once, so each visit adds to the effort, which comes to {effort.sum():.10g}."
        )

    def in_flat_file(
        self, lengths: Floats, transects: pd.DataFrame, empty: Bools, roles: Roles
    ) -> tuple[Floats, list[str]]:
        """Return each transect's effort and notes, where only detections may have rows.

        `empty` marks the rows that stand for a visit without detections.
        """
        effort, owner = self.total(lengths, transects), look_up(self.listed, transects)
        listed = np.bincount(owner, minlength=len(transects))
        length = effort / listed
        same_lengths = np.allclose(lengths, length[owner])
        strata = transects["stratum"] if "stratum" in transects else pd.Series("", transects.index)
        stratum = strata.to_numpy()
        in_stratum = self.listed["visit"].groupby(stratum[owner]).nunique()
        rounds = strata.map(in_stratum).to_numpy(dtype=int)
        unlisted = rounds - listed
        notes: list[str] = []
        if unlisted.any() and not empty.any():
            names = transects.filter(PLACE).agg("/".join, axis=1)
            if same_lengths and self._empty_by_chance(owner, stratum, length, rounds):
                effort = length * rounds
                notes.append(
                    Doubt(
                        f"{self.table.source}: {unlisted.sum()} visits have no row, as on "
                        f"transect {names[unlisted.argmax()]}. That many could be empty by "
                        "chance, so they were counted as searched. To settle it, list the visits "
                        "that were made in a table of samples (samples= or --samples)."
                    )
                )
            elif (fewer := listed < pd.Series(listed).groupby(stratum).transform("max")).any():
                notes.append(
                    Doubt(
                        f"{self.table.source}: transect {names[fewer.argmax()]} has rows for "
                        "fewer visits than others, and only visits with a row were counted. Give "
                        "each visit without detections a row with no object or distance, or "
                        "abundance will be too high."
                    )
                )
        note = self.describe(effort)
        if same_lengths and "visit" not in roles.chosen:
            note = Doubt(
                f"{note} Confirm that each row gives the length of one visit with "
                f"{option('visit', self.header)}. If it gives the sum of all the visits, give "
                f"{option('visit', NONE)}."
            )
        return effort, [note, *notes]

    def _empty_by_chance(
        self, owner: Ints, stratum: NDArray[np.object_], length: Floats, rounds: Ints
    ) -> bool:
        """Whether the visits without a row are few, and no more than would see nothing."""
        unlisted = rounds.sum() - len(self.listed)
        if rounds.sum() < _FEWEST_VISITS or unlisted > _MOST_UNLISTED * rounds.sum():
            return False
        visit = self.of_row
        if "object" in self.table:
            visit = visit[~self.table.frame["object"].duplicated().to_numpy()]
        group = pd.factorize(stratum)[0]
        rate = np.bincount(group[owner[visit]]) / np.bincount(group, length * rounds)
        expected = rounds @ np.exp(-rate[group] * length)
        # This is the chance that a Poisson count with that mean reaches `unlisted`.
        return bool(gammainc(unlisted, expected) > _BY_CHANCE)
