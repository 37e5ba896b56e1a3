"""The columns of images and of their detections, and the names that survey tools give them."""

import re

import attrs

from lce_framework.toolkit import BOX_LAYOUT, TIME_ALIASES, Layout, Table

MOST_CORNERS = 64
_NUMBERS = range(1, MOST_CORNERS + 1)


def _spelt(**spellings: str) -> dict[str, str]:
    return {each: name for name, listed in spellings.items() for each in listed.split()}


_SHARED = _spelt(
    image="ImageID image_id image_name image_path image_file img_filename filename file_name "
    "SourceFile photo name path",
    latitude="PredictedLatitude GPSLatitude lat CameraLatitude",
    longitude="PredictedLongitude GPSLongitude lon long lng CameraLongitude",
    x="easting",
    y="northing",
)

# Where a table has several spellings of one column, the first that is listed here is read.
IMAGES = Layout(
    {
        **dict.fromkeys(("image", "frame", "date", "transect", "stratum", "camera"), "number"),
        **dict.fromkeys(("latitude", "longitude", "heading", "pitch", "roll"), "number"),
        **dict.fromkeys(("gimbal_yaw", "gimbal_pitch", "gimbal_roll", "footprint"), "number"),
        **{f"{axis}{k}": "number" for k in _NUMBERS for axis in ("latitude", "longitude")},
        **{f"{axis}{k}": "length" for k in ("", *_NUMBERS) for axis in "xy"},
        "altitude": "length",
        "time": "time",
    },
    {
        **_SHARED,
        **_spelt(
            time=f"SubSecDateTimeOriginal DateTimeOriginal {' '.join(TIME_ALIASES)} CreateDate",
            transect="TransectID transect_id Sample.Label",
            stratum="Region.Label",
            footprint="wkt polygon",
            altitude="RelativeAltitude CameraAltitude",
            heading="yaw",
            gimbal_yaw="GimbalYawDegree",
            gimbal_pitch="GimbalPitchDegree",
            gimbal_roll="GimbalRollDegree",
        ),
        **{
            spelling: f"{axis}{k}"
            for k in _NUMBERS
            for axis in ("latitude", "longitude")
            for spelling in (f"{axis[:3]}{k}", f"{axis[:3]}_{k}", f"ImageCorner{k}{axis[:3]}")
        },
        **{f"{axis}_{k}": f"{axis}{k}" for k in _NUMBERS for axis in "xy"},
    },
    marks=("time",),
    purpose="the images",
    shape="polygons",
)
DETECTIONS = Layout(
    {
        **BOX_LAYOUT.known,
        **dict.fromkeys(("latitude", "longitude", "species", "size"), "number"),
        **dict.fromkeys("xy", "length"),
    },
    {
        # The place of the camera is never that of an animal.
        **{k: name for k, name in _SHARED.items() if not k.startswith(("Camera", "GPS"))},
        **BOX_LAYOUT.aliases,
        **_spelt(label="PredictionCategoryName object_type", size="group_size"),
        **{f"Box{end}{axis}": f"{axis}{end}" for end in ("min", "max") for axis in "xy"},
    },
    marks=("image",),
    unless={"x1": "length", "latitude1": "number", "altitude": "length"},
    purpose="the detections",
    shape="points",
)
LEGS = Layout(
    {"transect": "number", "date": "number", "start_time": "time", "end_time": "time"},
    _spelt(transect="TransectID transect_id"),
    marks=("start_time",),
    purpose="the legs",
)


def standardised(table: Table, layout: Layout) -> Table:
    """Give a table its standard names. Exports often have several that could name the image."""
    headers = list(map(str, table.frame.columns))
    taken = set(attrs.evolve(layout, aliases={}).names(headers))
    present = set(layout.names(headers)) - taken
    aliases = {}
    for spelling, name in layout.aliases.items():
        if name in present and name in Layout({name: layout.known[name]}, {spelling: name}).names(
            headers
        ):
            aliases[spelling] = name
            present.remove(name)
    return attrs.evolve(layout, aliases=aliases).apply(table)


def corner_columns(table: Table, first: str, second: str) -> list[tuple[str, str]]:
    """Return the pairs of columns, such as x1 and y1, up to the highest number in the table."""
    found = (re.fullmatch(rf"(?:{first}|{second})(\d\d?)", str(name)) for name in table.frame)
    count = max((int(each[1]) for each in found if each), default=0)
    return [(f"{first}{k}", f"{second}{k}") for k in range(1, count + 1)]
