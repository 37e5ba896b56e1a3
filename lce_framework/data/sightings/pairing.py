"""Who saw each object, from any of the ways in which a table may say so."""

import re
from collections.abc import Sequence

import attrs
import numpy as np
import pandas as pd

from lce_framework.base.arrays import Bools, Floats, Ints
from lce_framework.base.errors import DataError
from lce_framework.data.columns import read_answers
from lce_framework.data.sightings.headers import NONE, STANDARD, Roles, option, spelt_as
from lce_framework.files.layout import observer_seats
from lce_framework.files.table import Doubt, Problems, Table, label

# A spreadsheet turns 01 into 1 and 00 into 0.
_HISTORIES = {"11": (1, 1), "10": (1, 0), "01": (0, 1), "1": (0, 1), "00": (0, 0), "0": (0, 0)}
_SAW = "(seen|detected|det|sighted|saw)(by)?"
_SEAT = "(obs|observer|platform|team|camera)"
_COLUMN_PAIRS = [
    (f"({_SAW}{_SEAT}?|{_SEAT}|y){first}({_SAW})?", f"({_SAW}{_SEAT}?|{_SEAT}|y){second}({_SAW})?")
    for first, second in ("12", "ab")
] + [
    (f"({_SAW})?{_SEAT}?{first}{_SEAT}?({_SAW})?", f"({_SAW})?{_SEAT}?{second}{_SEAT}?({_SAW})?")
    for first, second in (("front", "(rear|back)"), ("fore", "aft"), ("primary", "secondary"))
]
_FEW = 5
#: These words mark the note on a reading of two observers that the user has not confirmed.
UNCONFIRMED = "To confirm two observers"


@attrs.frozen(eq=False)
class MatchedRows:
    """For each observer (first axis) and object (second), a row and whether it is a detection.

    A miss that has no row of its own is given the row of the observer who saw the object.
    `seated` tells whether the column `observer` said which observer a row belongs to.
    """

    rows: Ints
    detected: Bools
    seated: bool
    notes: tuple[str, ...] = ()


@attrs.frozen(eq=False)
class Histories:
    """Both observers' answers `(2, rows)`, in a table that has one row for each object.

    They are `confirmed` if the user named their columns.
    """

    answers: Floats
    headers: tuple[str, ...]
    confirmed: bool

    @classmethod
    def find(
        cls, table: Table, roles: Roles, observers: Sequence[object] | None
    ) -> "Histories | None":
        """Look for a capture history, or else for a column for each observer."""
        if roles.chosen.get("history") == NONE:
            return None
        if "detected" in table or "observer" in table:
            if "history" in roles.chosen:
                raise DataError(
                    f"{table.source}: a capture history takes the place of the columns 'observer' "
                    "and 'detected'. Give those columns other headers."
                )
            return None
        chosen = "history" in roles.chosen
        for header in roles.candidates(table, "history"):
            cells = table.labels(Problems(), header, blank_ok=True)
            texts = [re.sub(r"[\s'\"_/-]", "", cell) for cell in cells]
            if chosen or any(re.fullmatch("[01]{2,}", t) for t in set(texts)):
                pairs = [_HISTORIES.get(t, (-1, -1)) if t else (np.nan, np.nan) for t in texts]
                return cls(np.array(pairs, dtype=float).reshape(-1, 2).T, (header,), chosen)
        named = tuple(label(name) for name in observers or ())
        if len(set(named)) == len(named) == 2 and all(name in table for name in named):
            return cls(np.array([read_answers(table, name) for name in named]), named, True)
        for patterns in _COLUMN_PAIRS:
            headers = tuple(header for each in patterns for header in spelt_as(table, each)[:1])
            if len(headers) == 2 and observers is None:
                answers = np.array([read_answers(table, header) for header in headers])
                # Such columns may instead name or number the people who observed.
                if (answers >= 0).sum() > 9 * (answers < 0).sum():
                    return cls(answers, headers, False)
        return None

    @property
    def any_seen(self) -> Floats:
        """1 for each row that claims a detection, even illegibly, and 0 for the others."""
        return np.asarray((np.nan_to_num(self.answers) != 0).any(axis=0), dtype=float)

    def pair(self, table: Table, kept: Ints, problems: Problems) -> MatchedRows:
        """Check the answers of the rows that are objects, which are the `kept` rows."""
        answers, objects = self.answers[:, kept], table.take(kept)
        if len(self.headers) == 1:
            fault = "must be 10 (observer 1 alone), 01 (observer 2 alone) or 11 (both)."
            note = f"'{self.headers[0]}' was read as the capture history, observer 1 first"
            confirm = option("history", self.headers[0])
        else:
            fault = "must be 1 (seen) or 0 (missed)."
            note = "'{}' was read as observer 1 and '{}' as observer 2".format(*self.headers)
            confirm = f"observers={self.headers} (--observers '{','.join(self.headers)}')"
        for header, own in zip(self.headers, answers, strict=False):
            objects.report(problems, ~(own >= 0), header, fault)
        objects.report(problems, (answers == 0).all(axis=0), self.headers[0], SEEN_BY_NEITHER)
        note = (
            f"{table.source}: {note}. To count every row as one observer's, give "
            f"{option('history', NONE)}."
        )
        if not self.confirmed:
            note += f" {UNCONFIRMED}, give {confirm}."
        return MatchedRows(np.tile(np.arange(len(kept)), (2, 1)), answers == 1, False, (note,))


SEEN_BY_NEITHER = (
    "neither observer saw this object. Say who saw it. If there was no object, take it out, but "
    "leave a transect or visit that has no other with one row that gives only its labels, effort "
    "and area."
)


def check_objects(table: Table, objects: "pd.Series[str]", problems: Problems) -> None:
    """Report repeated labels in a table that should have one row for each object."""
    table.report(
        problems,
        (objects.duplicated(keep=False) & (objects != "")).to_numpy(),
        "object",
        "the object has more than one row. If the rows are two observers' records of it, give "
        "the columns 'observer' and 'detected'. If they are different objects, give each its own "
        "label. If one row was entered twice, remove the copy.",
    )


def pair_rows(
    table: Table, values: pd.DataFrame, observers: Sequence[object] | None, problems: Problems
) -> MatchedRows:
    """Pair the rows of a table in which each row is one observer's record."""
    detected = values["detected"].to_numpy()
    if "detected" in table:
        fault = "the value is missing. Write 1 (seen) or 0 (missed)."
        table.report(problems, np.isnan(detected), "detected", fault)
    has_misses = bool((detected == 0).any())
    if has_misses or observers is not None:
        with problems.included():
            table.need("observer")
        seats = observer_seats(table, problems, observers)
        if not has_misses and (seats == 1).all():
            return _one_observer(table, values, problems, seated=True)
    elif _is_shared(table, values["object"]):
        seats = observer_seats(table, problems, observers)
    else:
        return _one_observer(table, values, problems, seated=False)
    with problems.included():
        table.need("object")
    rows = _rows_by_seat(table, values["object"], seats, problems, complete=has_misses)
    if has_misses:
        return MatchedRows(rows, detected[rows] != 0, True)
    present = rows >= 0
    if not problems.found:
        _check_only_detections(table, values["object"], rows, problems)
    notes = []
    if not present.all():
        notes.append(
            f"{table.source} has no row for a miss, so each of the {(~present).sum()} objects "
            "with one row was read as missed by the other observer."
        )
    return MatchedRows(np.where(present, rows, rows[::-1]), present, True, tuple(notes))


def _is_shared(table: Table, objects: "pd.Series[str]") -> bool:
    """Whether some object has rows of different observers."""
    if "observer" not in table or not objects.duplicated().any():
        return False
    names = table.labels(Problems(), "observer", blank_ok=True)
    rows = pd.DataFrame({"object": objects.to_numpy(), "observer": names}).drop_duplicates()
    return bool(rows["object"][rows["object"] != ""].duplicated().any())


def _one_observer(
    table: Table, values: pd.DataFrame, problems: Problems, *, seated: bool
) -> MatchedRows:
    check_objects(table, values["object"], problems)
    notes = []
    if "detected" in table and "observer" in table and table.frame["observer"].nunique() > 1:
        note = (
            f"{table.source} has no misses and no object with two rows, so it was read as one "
            "observer at a time, with 'observer' as a covariate."
        )
        if observer_seats(table, Problems(), None).all():
            note = Doubt(
                f"{note} If the two searched together, give each object that both saw one label, "
                "and name them with observers=(first, second) or --observers. If they took "
                "turns, leave out the column 'detected'."
            )
        notes.append(note)
    rows = np.arange(len(table))[np.newaxis]
    return MatchedRows(rows, np.ones(rows.shape, dtype=bool), seated, tuple(notes))


def _rows_by_seat(
    table: Table, objects: "pd.Series[str]", seats: Ints, problems: Problems, *, complete: bool
) -> Ints:
    """Return each observer's row for each object, or -1. Faulty objects are reported and left out.

    If the table should be `complete`, a row that is absent is a fault.
    """
    codes, levels = pd.factorize(objects)
    counts = np.zeros((3, len(levels)), dtype=int)
    np.add.at(counts, (seats, codes), 1)
    legible = (np.asarray(levels) != "") & (counts[0] == 0)
    for seat in (1, 2):
        if complete:
            table.report(
                problems,
                (legible & (counts[seat] == 0))[codes],
                "object",
                f"the object has no row for observer {seat}, though other misses have rows. Check "
                "its label. If the row was lost, restore it from the field records, with "
                "detected = 0 only if that observer missed the object.",
            )
        table.report(
            problems,
            (seats == seat) & (legible & (counts[seat] > 1))[codes],
            "object",
            f"the object has more than one row for observer {seat}. Check the column 'observer'. "
            "If they are different objects, give each a label that is unique in the whole "
            "survey. If one row was entered twice, remove the copy.",
        )
    rows = np.full((3, len(levels)), -1)
    rows[seats, codes] = np.arange(len(table))
    sound = counts[1:] == 1 if complete else counts[1:] <= 1
    return rows[1:, legible & sound.all(axis=0)]


def _check_only_detections(
    table: Table, objects: "pd.Series[str]", rows: Ints, problems: Problems
) -> None:
    """Refuse a table without misses whose rows may yet not all be matched detections."""
    both = rows[:, (rows >= 0).all(axis=0)]
    everything_shared = both.shape == rows.shape
    if everything_shared and "detected" in table:
        return
    remedy = "For two observers, give the columns 'observer' and 'detected'"
    for header in table.frame.columns.difference(list(STANDARD)):
        answers = read_answers(table, header)[both]
        # As in `detected`, each pair has a 1, and some pairs have a 0 or a blank.
        seen = (answers == 1).sum(axis=0)
        if set(seen) == {1, 2} and not (answers < 0).any() and "detected" not in table:
            problems.add(
                f"{table.source}: '{header}' may say who saw each object. {remedy}: give "
                f"{option('detected', header)} or, if every row is a detection, add a column "
                "'detected' that is 1 throughout."
            )
            return
    if everything_shared:
        problems.add(
            f"{table.source}: every object has a row for each observer, but nothing says who saw "
            f"it. {remedy}, with 1 for seen and 0 for missed."
        )
    labels = [set(objects.to_numpy()[own[own >= 0]]) for own in rows]
    counted = [own == set(map(str, range(1, len(own) + 1))) for own in labels]
    if all(counted) and both.shape[1] >= _FEW and not everything_shared:
        problems.add(
            f"{table.source}, column 'object': each observer's objects are numbered 1, 2, 3 and "
            "so on, so equal labels may not mean the same object. Give two rows one label only "
            "if they were matched. If that is so already, add the misses, with detected = 0."
        )
