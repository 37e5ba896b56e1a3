"""R's .RData and .rds files: data frames, and the lists of palm and twoplane."""

import bz2
import functools
import gzip
import io
import lzma
import re
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd

from lce_framework.base.arrays import Floats
from lce_framework.base.errors import DataError, LCEError
from lce_framework.base.units import Dimension, unit_factor
from lce_framework.files import limits
from lce_framework.files.choice import choose
from lce_framework.files.layout import Layout
from lce_framework.files.r_objects import RObject, parse
from lce_framework.files.table import Table

_UNPACKERS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}
_WORKSPACE = re.compile(rb"RD[XAB][23]\r?\n")
_OBJECT = re.compile(rb"X\n\x00\x00\x00[\x02\x03]|A\r?\n[23]\r?\n\d{6}\r?\n")
_PALM_DESIGN = {"d": "length", "w": "half_width", "l": "lag"}


def unpack(data: bytes, source: str) -> bytes:
    """Undo gzip, bzip2 or xz compression, stopping at the limit on size."""
    for magic, opener in _UNPACKERS.items():
        if data.startswith(magic):
            try:
                with opener(io.BytesIO(data)) as stream:
                    data = stream.read(limits.MAX_BYTES + 1)
            except Exception as error:  # Each library has errors of its own.
                raise DataError(
                    f"{source} is compressed, but is damaged or cut short. Save or copy it again."
                ) from error
            limits.check_size(source, size=len(data))
            break
    return data


def is_r_data(data: bytes) -> bool:
    return bool(_WORKSPACE.match(data) or _OBJECT.match(data))


@attrs.frozen
class _Found:
    """An object that holds a table, which `read` converts only if it is the one chosen."""

    headers: list[str]
    read: Callable[[str], Table]


def read_r_data(data: bytes, source: str, layout: Layout, wanted: str | None) -> Table:
    try:
        with warnings.catch_warnings(action="ignore"):  # rdata warns of parts that no table has.
            content = parse(data, source)
        tables = dict(_tables(content, "", layout))
        if not tables:
            names = ", ".join(name for name, _ in content.members()[:10]) or "one unnamed object"
            raise DataError(
                f"{source} holds no table, only {names}. In R, put the columns in a data.frame "
                "and save that."
            )
        name = choose({n: found.headers for n, found in tables.items()}, wanted, layout, source)
        if len(tables) == 1:
            return tables[name].read(source)
        return (
            tables[name].read(f"{source}#{name}").noting(f"{source}: the table '{name}' was read.")
        )
    except LCEError:
        raise
    except Exception as error:  # A damaged file can fail anywhere in the parser.
        raise DataError(
            f"{source} cannot be read as R data ({error!s:.100}). In R, save the table alone "
            "with saveRDS or write.csv."
        ) from error


def _tables(content: RObject, name: str, layout: Layout) -> Iterator[tuple[str, _Found]]:
    members = content.members()
    if "data.frame" in content.attribute("class"):
        yield name, _Found([n for n, _ in members], functools.partial(_frame, members, layout))
        return
    vectors = {key: member for key, member in members if member.is_vector}
    if {"points", "cameras"} <= vectors.keys():
        yield name, _Found(["observer", "along"], functools.partial(_palm, vectors))
    elif {"s1", "s2"} <= vectors.keys():
        yield name, _Found(["observer", "along"], functools.partial(_twoplane, vectors))
    for key, member in members:
        yield from _tables(member, f"{name}${key}" if name else key, layout)


def _table(frame: pd.DataFrame, source: str, **fields: Any) -> Table:
    return attrs.evolve(Table.of(frame, source), lines=np.arange(len(frame)) + 1, **fields)


def _frame(members: list[tuple[str, RObject]], layout: Layout, source: str) -> Table:
    plain = [(header, member) for header, member in members if member.is_column]
    rows = max((member.length for _, member in plain), default=0)
    limits.check_size(source, rows=rows, columns=len(members))
    notes = []
    for header in (header for header, member in members if not member.is_column):
        fault = f"{source}, column '{header}' does not have one plain value for each row"
        if layout.names([header])[0] in layout.known:
            raise DataError(f"{fault}. In R, make it a vector of numbers or text.")
        notes.append(f"{fault}, and was not read.")
    columns, units = {}, {}
    for position, (header, member) in enumerate(plain):
        values, unit = member.column()
        columns[position] = pd.Series(values, dtype=values.dtype).where(pd.notna(values))
        if unit is not None:
            units[header] = unit
    frame = pd.DataFrame(columns).set_axis([header for header, _ in plain], axis=1)
    return _table(frame, source, units=units).noting(*notes)


def _palm(content: Mapping[str, RObject], source: str) -> Table:
    """Read palm's list: `points` along the line, `cameras`, and the design in km and s."""
    limits.check_size(source, rows=content["points"].length)
    points, cameras = _measures(content["points"], "length", source), content["cameras"].column()[0]
    if len(points) != len(cameras):
        raise DataError(
            f"{source}: 'points' has {len(points)} values but 'cameras' has {len(cameras)}. "
            "Give one position along the line, and one camera, for each detection."
        )
    design = {
        name: float(_measures(content[key], "time" if name == "lag" else "length", source).item())
        for key, name in _PALM_DESIGN.items()
        if key in content
    }
    return _table(pd.DataFrame({"observer": cameras, "along": points}), source, design=design)


def _twoplane(content: Mapping[str, RObject], source: str) -> Table:
    """Read each observer's positions along the line (`s1`, `s2`) and across it (`x1`, `x2`)."""
    counts = [content["s1"].length, content["s2"].length]
    limits.check_size(source, rows=sum(counts))
    frame, notes = pd.DataFrame({"observer": np.repeat([1, 2], counts)}), []
    for name, keys in (("along", ("s1", "s2")), ("across", ("x1", "x2"))):
        if not any(key in content for key in keys):
            continue
        if [content[key].length for key in keys if key in content] != counts:
            raise DataError(
                f"{source}: x1 and x2 must have {counts[0]} and {counts[1]} values, as s1 and s2 "
                "do. Give one position across the line for each detection."
            )
        frame[name] = np.concatenate([_measures(content[key], "length", source) for key in keys])
        notes.append(f"{source}: {' and '.join(keys)} were read as km {name} the line.")
    return _table(frame, source).noting(*notes)


def _measures(vector: RObject, dimension: Dimension, source: str) -> Floats:
    """Return a vector in km or s, which is its unit unless it carries another."""
    values, unit = vector.column()
    factor = unit_factor(unit, dimension, source) if unit else 1.0
    return np.asarray(values.astype(float) * factor)
