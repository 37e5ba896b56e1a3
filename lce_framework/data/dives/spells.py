"""Turns a table of depths, of states or of spells into one form: each animal's spells in order."""

import os
from collections.abc import Mapping

import numpy as np
import pandas as pd

from lce_framework.base.arrays import Floats, Ints
from lce_framework.base.errors import DataError
from lce_framework.base.units import Quantity, parse_quantity
from lce_framework.data.columns import optional_labels
from lce_framework.files.layout import Layout, standardise_all
from lce_framework.files.table import Doubt, Problems, Table
from lce_framework.files.times import TIME_ALIASES, Clock, read_times

STATES = ("up", "down", "gap")
UP, DOWN, GAP = range(3)
DIVES = Layout(
    {
        "animal": "number",
        "time": "time",
        "date": "number",
        "depth": "length",
        "up": "number",
        "state": "number",
        "duration": "time",
        "interval": "time",
    },
    {**TIME_ALIASES, **dict.fromkeys(("id", "tag", "individual", "DeployID"), "animal")},
    marks=("depth", "up", "state"),
)
_WORDS = {
    **dict.fromkeys(("up", "surface", "surfaced", "visible", "1", "true", "t", "yes"), UP),
    **dict.fromkeys(("down", "dive", "diving", "submerged", "0", "false", "f", "no"), DOWN),
    **dict.fromkeys(("gap", ""), GAP),
}
_METRE = 1e-3
_CLEAREST_WATER, _DEEPEST_DIVE = 0.1, 3.5  # km
_SHORTEST_GAP, _STEPS_IN_A_GAP = 60.0, 5
_COARSE = 1 / 3  # A share of samples at which the state changes, beyond which spells are missed.


def read_spells(
    table: Table,
    columns: Mapping[str, str] | None,
    visible_depth: Quantity | None,
    max_gap: Quantity | None,
    clock: Clock,
) -> Table:
    """Return `animal`, `state`, `duration` and the `interval` between samples, in seconds."""
    (named,) = standardise_all([(table, DIVES)], columns)
    assert named is not None
    table, problems = named, Problems()
    longest = None if max_gap is None else parse_quantity(max_gap, "time", "max_gap")
    if longest is not None and longest <= 0:
        raise DataError(f"max_gap must be above 0, not {max_gap!r}.")
    if not len(table):
        raise DataError(f"{table.source} has no rows. Check that it is the right file.")
    column = _state_column(table, visible_depth)
    as_spells = column != "depth" and "duration" in table
    table.need("duration" if as_spells else "time")
    notes = list(table.notes)
    if visible_depth is None:
        state = _named_states(table, column, problems)
    else:
        state = _depth_states(table, visible_depth, problems, notes)
    names = optional_labels(table, problems, "animal")
    grouped = pd.Series(names).groupby(names, sort=False).indices
    animals = {str(name): np.asarray(rows) for name, rows in grouped.items()}
    time = np.full(len(table), np.nan)
    if "time" in table:
        times = read_times(table, problems, clock=clock)
        time, notes = times.seconds, [*notes, *times.notes]
        _check_order(table, time, list(animals.values()), problems)
    problems.raise_any()
    if as_spells:
        found = _from_spells(table, animals, state, time, longest, notes)
    else:
        found = _from_samples(table, animals, state, time, longest, notes)
    frame = pd.concat(found, names=["animal"]).reset_index("animal").reset_index(drop=True)
    frame["animal"] = pd.Categorical(frame["animal"], pd.unique(frame["animal"]))
    return Table(frame, os.path.basename(table.source), notes=tuple(notes))


def _state_column(table: Table, visible_depth: Quantity | None) -> str:
    """Choose the column that says when an animal was up."""
    if visible_depth is not None:
        if "depth" in table:
            return "depth"
        raise DataError(
            f"{table.source} has no column 'depth'. Name yours so, or leave out visible_depth "
            "(--visible-depth) if the table says when animals were up."
        )
    for column in ("up", "state"):
        if column in table:
            return column
    if "depth" in table:
        raise DataError(
            f"{table.source} holds depths, so say how deep an animal can be seen from the air: "
            "visible_depth='2 m' or --visible-depth 2m."
        )
    raise DataError(
        f"{table.source} is not a dive record. It needs the columns 'animal', 'time', and 'depth' "
        "or 'up'; or else 'animal', 'state' and 'duration'. Rename yours, or give columns=."
    )


def _named_states(table: Table, column: str, problems: Problems) -> Ints:
    codes, words = pd.factorize(table.labels(problems, column, blank_ok=True))
    state = np.array([_WORDS.get(word.lower(), -1) for word in words])[codes]
    table.report(problems, state < 0, column, "must be up, down or gap; or 1 for up, 0 for down.")
    return np.asarray(state)


def _depth_states(
    table: Table, visible_depth: Quantity, problems: Problems, notes: list[str]
) -> Ints:
    limit = parse_quantity(visible_depth, "length", "visible_depth")
    if not 0 <= limit <= _CLEAREST_WATER:
        raise DataError(
            f"visible_depth must be from 0 to 100 m, not {limit / _METRE:g} m. Write it with its "
            "unit, as '2 m': a number with no unit is in km."
        )
    depth = table.numbers(problems, "depth", blank_ok=True)
    where = f"{table.source}, column 'depth'"
    notes.append(f"An animal counts as up at a depth of {limit / _METRE:g} m or less.")
    if "depth" not in table.factors:
        depth = depth * _METRE
        notes.append("The depths of the dive record have no unit, and were read as metres.")
    known = depth[~np.isnan(depth)]
    low, high = np.quantile(known, [0.001, 0.999]) if len(known) else (0.0, 0.0)
    unit = "Put the right unit in the header, such as 'depth (m)' or 'depth (cm)'."
    if -low > max(high, limit):
        problems.add(
            f"{where}: the dives are negative, down to {low / _METRE:.4g} m. Depth is positive "
            "below the surface, so change their sign."
        )
    elif high > _DEEPEST_DIVE:
        problems.add(f"{where}: no animal dives to {high / _METRE:,.0f} m. {unit}")
    elif len(known) and known.max() <= limit:
        problems.add(
            f"{where}: there are no dives, as the greatest depth is {known.max() / _METRE:.4g} m. "
            f"Check visible_depth. {unit}"
        )
    # The margin keeps a depth equal to the limit up, whatever units the two were given in.
    return np.select([np.isnan(depth), depth <= limit + 1e-12], [GAP, UP], DOWN)


def _check_order(table: Table, time: Floats, animals: list[Ints], problems: Problems) -> None:
    early = np.zeros(len(table), dtype=bool)
    for rows in animals:
        early[rows[1:]] = np.diff(time[rows]) <= 0
    table.report(
        problems,
        early,
        "time",
        "not later than the animal's previous row. Sort by time, remove repeated rows, and give "
        "each animal or deployment its own label in the column 'animal'.",
    )


def _from_samples(
    table: Table,
    animals: Mapping[str, Ints],
    state: Ints,
    time: Floats,
    max_gap: float | None,
    notes: list[str],
) -> dict[str, pd.DataFrame]:
    """Let each sample stand for the time nearest to it, except across a gap."""
    found, changes, steps = {}, 0, 0
    if blank := int((state == GAP).sum()):
        notes.append(f"{blank} rows of the dive record are blank, and count as not sampled.")
    for name, rows in animals.items():
        rows = rows[state[rows] != GAP]
        if len(rows) < 2:
            raise DataError(f"{table.source}: animal '{name}' has under two samples. Remove it.")
        step = np.diff(time[rows])
        usual = float(np.median(step))
        longest = max_gap or max(_SHORTEST_GAP, _STEPS_IN_A_GAP * usual)
        edge = min(usual, longest)
        covered = np.where(step > longest, edge, step)
        halves = np.r_[edge, covered, edge] / 2
        own = halves[:-1] + halves[1:]
        found[name] = _joined(state[rows], own, step - covered, usual)
        changes += int(np.count_nonzero(np.diff(state[rows])))
        steps += len(step)
    if changes > _COARSE * steps:
        fault = (
            f"{table.source}: the state changes at {changes / steps:.0%} of the samples, so they "
            "are too far apart to show the spells. If each row marks the start of a spell, give "
            "its length in a column 'duration'."
        )
        if changes > 0.9 * steps:
            raise DataError(fault)
        notes.append(Doubt(fault))
    return found


def _from_spells(
    table: Table,
    animals: Mapping[str, Ints],
    state: Ints,
    start: Floats,
    max_gap: float | None,
    notes: list[str],
) -> dict[str, pd.DataFrame]:
    """Take each animal's spells as following each other, unless their start times show a gap."""
    problems, found, tolerance = Problems(), {}, max_gap or _SHORTEST_GAP
    duration = table.numbers(problems, "duration")
    interval = table.numbers(problems, "interval") if "interval" in table else np.zeros(len(table))
    table.report(problems, duration <= 0, "duration", "must be above 0. Correct or remove the row.")
    overlaps, repeats = np.zeros((2, len(table)), dtype=bool)
    for name, rows in animals.items():
        between = np.diff(start[rows]) - duration[rows[:-1]]
        gaps = np.where(between > tolerance, between, 0.0)
        overlaps[rows[:-1]] = between < -tolerance
        repeats[rows[1:]] = (np.diff(state[rows]) == 0) & (gaps == 0) & (state[rows[1:]] != GAP)
        found[name] = _joined(state[rows], duration[rows], gaps, interval[rows].max())
    table.report(problems, overlaps, "duration", "runs into the next spell. Check its unit.")
    problems.raise_any()
    if repeats.any():
        notes.append(
            Doubt(
                f"{table.where(repeats)}: the state is that of the spell before, so the two were "
                "joined. If spells are missing between them, add a row whose state is 'gap'."
            )
        )
    return found


def _joined(state: Ints, duration: Floats, gaps: Floats, interval: float) -> pd.DataFrame:
    """Put the `gaps` between the periods, and join neighbours that have the same state."""
    after = np.flatnonzero(gaps)
    state, duration = np.insert(state, after + 1, GAP), np.insert(duration, after + 1, gaps[after])
    starts = np.flatnonzero(np.diff(state, prepend=-1))
    return pd.DataFrame(
        {
            "state": pd.Categorical.from_codes(state[starts], pd.Index(STATES)),
            "duration": np.add.reduceat(duration, starts).round(6),
            "interval": round(interval, 6),
        }
    )
