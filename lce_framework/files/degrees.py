"""Latitudes and longitudes: signed or with N, S, E and W, and with or without minutes."""

import re

import attrs
import numpy as np
import pandas as pd

from lce_framework.base.arrays import Floats
from lce_framework.files.patterns import match_all
from lce_framework.files.table import Problems, Table, header_key, label

_NUMBER = r"0+(?:[.,]0*)?"
_ANGLE = (
    rf"(?P<before>[nsew])? ?(?P<sign>[-+−])?(?P<degrees>{_NUMBER})"
    rf"(?:(?: ?(?:[°º˚:]|deg|d) ?| )(?:(?P<minutes>{_NUMBER})"
    rf"(?:(?: ?['′’:] ?| )(?:(?P<seconds>{_NUMBER}) ?(?:[\"″”]|''|′′)?)?)?)?)?"
    r",? ?(?P<after>[nsew]|north|south|east|west)?"
)
_SIDE_IN_HEADER = re.compile(r"[\s_(\[°]([nsew]|north|south|east|west)[)\]]?$", re.I)


@attrs.frozen
class _Axis:
    """The words for the positive and the negative side, and the range of decimal degrees."""

    short: str
    sides: tuple[str, str]
    low: int
    high: int

    @property
    def signs(self) -> dict[str, int]:
        positive, negative = self.sides
        return {positive: 1, positive[0]: 1, negative: -1, negative[0]: -1}


_LATITUDE = _Axis("lat", ("north", "south"), -90, 90)
_LONGITUDE = _Axis("lon", ("east", "west"), -180, 360)


@attrs.frozen(eq=False)
class Position:
    """Signed decimal degrees, with NaN for a blank or faulty cell."""

    latitude: Floats
    longitude: Floats
    notes: tuple[str, ...] = ()


def read_position(
    table: Table,
    problems: Problems,
    latitude: str = "latitude",
    longitude: str = "longitude",
    *,
    blank_ok: bool = False,
) -> Position:
    """Read degrees. A hemisphere may be in the cell, in the header or in a column of its own."""
    axes = {latitude: _LATITUDE, longitude: _LONGITUDE}
    angles, sides, notes = {}, {}, []
    for column, axis in axes.items():
        angles[column], sides[column] = _angles(table, problems, column, axis)
        if not blank_ok:
            blank = table.frame[column].isna().to_numpy()
            table.report(problems, blank, column, "the value is missing. Fill it in.")
    if _are_nmea(angles[latitude], angles[longitude], lettered=bool(sides[latitude].any())):
        notes.append(
            f"{table.source}: '{table.header_of(latitude)}' and '{table.header_of(longitude)}' "
            "were read as degrees and minutes run together, as in NMEA: 5430.6 is 54.51°."
        )
        angles = {k: np.trunc(v / 100) + np.fmod(v, 100) / 60 for k, v in angles.items()}
    for column, axis in axes.items():
        values = _signed(table, problems, column, angles[column], sides[column])
        outside = (values < axis.low) | (values > axis.high)
        fault = (
            f"must be decimal degrees from {axis.low} to {axis.high}, or degrees and minutes such "
            "as 54°30.6'N. Check that no columns are swapped."
        )
        table.report(problems, outside, column, fault)
        angles[column] = np.where(outside, np.nan, values)
    return Position(angles[latitude], angles[longitude], tuple(notes))


def _angles(table: Table, problems: Problems, column: str, axis: _Axis) -> tuple[Floats, Floats]:
    """Return the angles with the signs written before them, and 1, -1 or 0 for the hemisphere."""
    cells, sides = table.frame[column], _sides_beside(table, problems, column, axis)
    if cells.dtype.kind in "iuf":
        values = cells.to_numpy(dtype=float, na_value=np.nan, copy=True)
    else:
        values, swapped = np.full(len(table), np.nan), np.zeros(len(table), dtype=bool)
        texts = [
            f"{cell:.12f}" if isinstance(cell, float) else label(cell)
            for cell in cells.to_numpy(dtype=object, na_value="").tolist()
        ]
        for found in match_all(texts, re.compile(_ANGLE, re.I)):
            degrees, minutes, seconds = map(found.number, ("degrees", "minutes", "seconds"))
            valid = (minutes < 60) & (seconds <= 60) & ((degrees % 1 == 0) | (minutes == 0))
            angle = np.where(valid, degrees + minutes / 60 + seconds / 3600, np.nan)
            values[found.rows] = angle if found.text("sign") in ("", "+") else -angle
            if side := found.text("before") + found.text("after"):
                sides[found.rows] = axis.signs.get(side, 0)
                swapped[found.rows] = side not in axis.signs
        fault = f"this is not {' or '.join(axis.sides)}. Check that no columns are swapped."
        table.report(problems, swapped, column, fault)
    unread = ~np.isfinite(values) & cells.notna().to_numpy()
    fault = "not degrees. Write them as -54.51, 54.51 S, 54°30.6'S or 54°30'36\"S."
    table.report(problems, unread, column, fault)
    return np.where(unread, np.nan, values), sides


def _sides_beside(table: Table, problems: Problems, column: str, axis: _Axis) -> Floats:
    """Return 1, -1 or 0 for the hemisphere that the header or another column gives to each row."""
    stated = _SIDE_IN_HEADER.search(table.header_of(column))
    # "Longitude (E)" only says which way is positive, so it contradicts no minus sign.
    if stated and axis.signs.get(stated[1].lower()) == -1:
        return np.full(len(table), -1.0)
    headers = list(map(str, table.frame.columns))
    positive, negative = (side[0] for side in axis.sides)
    named = re.compile(
        rf"{positive}_?{negative}|(gps_?)?{axis.short}[a-z]*?_?"
        rf"(ref|hem[a-z]*|dir|direction|{positive}_?{negative})"
    )
    following = headers[headers.index(column) + 1 :][:1]
    for header in [*following, *(each for each in headers if named.fullmatch(header_key(each)))]:
        is_named = bool(named.fullmatch(header_key(header)))
        if table.frame[header].dtype.kind != "O" or not (is_named or _may_be_sides(header)):
            continue
        codes, levels = pd.factorize(table.frame[header])
        sides = np.array([*(axis.signs.get(label(each).lower(), 0) for each in levels), 0.0])[codes]
        faulty = (sides == 0) & table.frame[column].notna().to_numpy()
        if is_named or not faulty.any():
            fault = f"must be {positive.upper()} or {negative.upper()}. Correct it."
            table.report(problems, faulty, header, fault)
            return np.asarray(sides)
    return np.zeros(len(table))


def _may_be_sides(header: str) -> bool:
    """Whether a header suits a hemisphere. A column of headings or of wind also holds N and S."""
    return bool(re.search(r"hem|indicator|^(ref|dir)_?\d*$", header_key(header)))


def _are_nmea(latitude: Floats, longitude: Floats, *, lettered: bool) -> bool:
    """Whether numbers must be ddmm.mm. Without letters, 122.3 could be a swapped longitude."""
    north, east = np.abs(np.nan_to_num(latitude)), np.abs(np.nan_to_num(longitude))
    too_large = (north > (90 if lettered else 360)) | (east > 360)
    possible = (north <= 9000) & (east <= 18_000) & (north % 100 < 60) & (east % 100 < 60)
    # A single large value among decimal degrees is a slip, and must not change all the others.
    return bool(possible.all() and 2 * too_large.sum() > np.count_nonzero(north + east))


def _signed(table: Table, problems: Problems, column: str, values: Floats, sides: Floats) -> Floats:
    """Combine signs and hemispheres. A minus sign and a W may both say west."""
    negative = values < 0
    fault = "the sign and the hemisphere disagree. Correct one of them."
    table.report(problems, negative & (sides > 0), column, fault)
    if (negative & (sides < 0)).any():
        fault = (
            "this value has no minus sign, though others in its hemisphere have one, so it could "
            "lie on either side. Correct the sign or the hemisphere."
        )
        table.report(problems, (values > 0) & (sides < 0), column, fault)
    return np.where(sides < 0, -np.abs(values), values)
