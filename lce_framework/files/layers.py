"""GIS layers in and out. A layer is a `Table` whose frame is a GeoDataFrame."""

import os
import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

import attrs
import numpy as np
import pandas as pd

from lce_framework.base.errors import DataError, require
from lce_framework.files.atomic import replacing
from lce_framework.files.choice import choose
from lce_framework.files.layer_formats import DEGREES, layer_format, opened
from lce_framework.files.layout import Layout
from lce_framework.files.table import Problems, Table, header_key, header_spellings

#: The word that each shape has in the names of its geometry types.
_TYPES = {"points": "Point", "lines": "LineString", "polygons": "Polygon"}
_DRIVERS = {".gpkg": "GPKG", ".geojson": "GeoJSON", ".shp": "ESRI Shapefile", ".gpx": "GPX"}
_COORDINATES = (("x", "y"), ("easting", "northing"))
_SHAPEFILE_NAME = 10  # Characters.
_BEYOND_USE = 10.0  # Degrees beyond the area for which a coordinate system is meant.


def require_gis(purpose: str) -> ModuleType:
    """Return geopandas, or say that `purpose` needs the 'gis' extra."""
    geopandas = require("geopandas", "gis", purpose)
    require("pyogrio", "gis", purpose)
    return geopandas


def has_shapes(table: object) -> bool:
    """Whether this is a table with a geometry on each row."""
    if not isinstance(table, Table):
        return False
    return any(dtype.name == "geometry" for dtype in table.frame.dtypes)


def without_shapes(table: Table) -> Table:
    """Return a table with only its plain columns."""
    if not has_shapes(table):
        return table
    plain = [dtype.name != "geometry" for dtype in table.frame.dtypes]
    return attrs.evolve(table, frame=pd.DataFrame(table.frame.loc[:, plain]))


def read_layer(
    data: bytes, source: str, layout: Layout, wanted: str | None, encoding: str | None
) -> Table:
    """Read the layer that was asked for, or the only one with the layout's shape and marks."""
    require_gis(f"Reading {source}")
    with opened(data, source, encoding) as layers:
        word = _TYPES.get(layout.shape, "no geometry")
        shaped = {name: each for name, each in layers.items() if word in each.geometry}
        offered = shaped if shaped and wanted is None else layers
        name = choose({k: v.headers for k, v in offered.items()}, wanted, layout, source)
        frame = layers[name].read()
    table = Table.of(frame, source if len(layers) == 1 else f"{source}#{name}")
    table = attrs.evolve(table, lines=np.arange(len(table)) + 1)
    if layer_format(data) == "shapefile":
        table = _with_whole_names(table, layout)
    return table if layout.shape else without_shapes(table)


def _with_whole_names(table: Table, layout: Layout) -> Table:
    """Restore the known headers that a shapefile has cut short, and point out any lost unit."""
    spellings = header_spellings(layout.known, layout.columns, layout.aliases)
    measured = tuple(f"{key}_" for key, name in spellings.items() if layout.known[name] != "number")
    for header in map(str, table.frame.columns):
        if len(header) != _SHAPEFILE_NAME or layout.names([header])[0] in layout.known:
            continue
        longer = [key for key in spellings if key.startswith(header_key(header))]
        if len({spellings[key] for key in longer}) == 1:
            table = attrs.evolve(table, frame=table.frame.rename(columns={header: longer[0]}))
            table = table.noting(f"{table.source}: '{header}' was read as '{longer[0]}'.")
        elif header_key(header).startswith(measured):
            table = table.doubting(
                f"{table.source}: '{header}' was not read as a standard column. If the shapefile "
                "cut off its unit, use a shorter name, as in offset_m, or save the layer as a "
                "GeoPackage."
            )
    return table


def coordinate_system(crs: object) -> Any:
    """Return the pyproj system that the user named."""
    pyproj = require("pyproj", "gis", "A coordinate system")
    try:
        return pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        raise DataError(
            f"crs: {crs!r} is not a coordinate system. Give its code, such as EPSG:32630."
        ) from None


def shapes_of(table: Table, shape: str) -> Any:
    """Return a layer's GeoSeries, once every row is known to have points, lines or polygons."""
    if not has_shapes(table):
        raise DataError(f"{table.source} has no geometry. Give a GIS layer of {shape}.")
    shapes = table.frame.geometry.force_2d().reset_index(drop=True)
    problems, plain = Problems(), without_shapes(table)
    blank = (shapes.isna() | shapes.is_empty).to_numpy()
    plain.report(problems, blank, "geometry", "the row has no shape. Draw it, or remove the row.")
    fitting = shapes.geom_type.isin([_TYPES[shape], f"Multi{_TYPES[shape]}"]).to_numpy()
    if shape == "points":
        fitting = fitting & (shapes.count_geometries() == 1).to_numpy()
    fault = f"the layer must have only {shape}, one to a row. Check that it is the right layer."
    plain.report(problems, ~fitting & ~blank, "geometry", fault)
    if shape == "polygons":
        fault = "the polygon's outline crosses itself. Repair it, as with QGIS's Fix geometries."
        plain.report(problems, ~shapes.is_valid.to_numpy() & fitting, "geometry", fault)
    problems.raise_any()
    return shapes


def with_crs(table: Table, crs: object) -> Table:
    """Give a layer that has no coordinate system the one that the user named, if any."""
    if crs is None or not has_shapes(table) or table.frame.crs is not None:
        return table
    return attrs.evolve(table, frame=table.frame.set_crs(coordinate_system(crs)))


def in_degrees(table: Table, shape: str, crs: object = None) -> Any:
    """Return a layer's checked shapes in WGS 84. `crs` is for a layer that has no system."""
    shapes = shapes_of(with_crs(table, crs), shape)
    if shapes.crs is None or not (shapes.crs.is_geographic or shapes.crs.is_projected):
        raise DataError(
            f"{table.source} has no coordinate system. Save it with one (for a shapefile, that is "
            "the .prj file), or name it with crs= or --crs, as in EPSG:32630."
        )
    degrees = shapes.to_crs(DEGREES)
    west, south, east, north = degrees.bounds.to_numpy().T
    possible = (west >= -180) & (east <= 360) & (south >= -90) & (north <= 90)
    if use := shapes.crs.area_of_use:
        span = (use.east - use.west) % 360 or 360
        possible &= (west - use.west + _BEYOND_USE) % 360 <= span + 2 * _BEYOND_USE
    fault = (
        f"these coordinates are not possible in {shapes.crs.name}. Check the layer's coordinate "
        "system, and that latitude and longitude, or x and y, are not swapped."
    )
    without_shapes(table).refuse(~possible, "geometry", fault)
    return degrees


def with_positions(table: Table, crs: object = None, prefix: str = "") -> Table:
    """Turn a layer's points, or columns x and y in `crs`, into `latitude` and `longitude`.

    Any other table is returned as it is. `prefix` starts the name of each of these columns.
    """
    layer = table
    if not has_shapes(table):
        headers = {header_key(str(each)): str(each) for each in table.frame.columns}
        pairs = [pair for pair in _COORDINATES if all(prefix + each in headers for each in pair)]
        if crs is None or not pairs or f"{prefix}latitude" in table:
            return table
        problems = Problems()
        x, y = (table.numbers(problems, headers[prefix + each]) for each in pairs[0])
        problems.raise_any()
        geopandas = require_gis(f"Reading coordinates in {crs}")
        points = geopandas.GeoDataFrame(geometry=geopandas.points_from_xy(x, y))
        layer = attrs.evolve(table, frame=points.set_axis(table.frame.index))
    west, south, _, _ = in_degrees(layer, "points", crs).bounds.to_numpy().T
    return without_shapes(table).assign(**{f"{prefix}latitude": south, f"{prefix}longitude": west})


def layer_driver(path: str | os.PathLike[str]) -> str:
    """Return GDAL's name for the format that a file's ending asks for."""
    if (ending := Path(path).suffix.lower()) not in _DRIVERS:
        raise DataError(f"Cannot write {path} as a layer. End it in one of {', '.join(_DRIVERS)}.")
    return _DRIVERS[ending]


def write_layers(layers: Mapping[str, Any], path: str | os.PathLike[str]) -> None:
    """Write GeoDataFrames by name, in place of any old file. Only a GeoPackage holds several."""
    require_gis(f"Writing {path}")
    driver, target = layer_driver(path), Path(path)
    if len(layers) > 1 and driver != "GPKG":
        raise DataError(f"{path} can hold only one layer. Use a GeoPackage (.gpkg).")
    options = {"dataset_options": {"GPX_USE_EXTENSIONS": "YES"}} if driver == "GPX" else {}
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided|Normalized/laundered")
        draft = Path(folder, "layer" + target.suffix.lower())
        for name, layer in layers.items():
            if driver in ("GeoJSON", "GPX"):
                if layer.crs is None:
                    raise DataError(
                        f"{driver} is in degrees, and this layer has no coordinate system. Write a "
                        "GeoPackage (.gpkg)."
                    )
                layer = layer.to_crs(DEGREES)
            layer.to_file(draft, driver=driver, layer=name, engine="pyogrio", **options)
        for written in sorted(Path(folder).iterdir()):
            own = target if written == draft else target.with_suffix(written.suffix)
            with replacing(own) as stream:
                stream.buffer.write(written.read_bytes())  # type: ignore[attr-defined]
