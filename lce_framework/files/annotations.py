"""VIAME CSV and COCO JSON, as tables with a row for each box."""

import csv
import io
import json
import re
from typing import Any

import numpy as np
import pandas as pd

from lce_framework.base.errors import DataError
from lce_framework.files.grid import square, tabulate
from lce_framework.files.layout import Layout
from lce_framework.files.limits import check_size
from lce_framework.files.numbers import is_number
from lce_framework.files.table import Table

_HEAD = 1000
_VIAME_HEADER = re.compile(r'^ *"?# ?1: ?Detection', re.I | re.M)
_VIAME_ROW = re.compile(r'\d+([,;\t])[^,;\t\n]*\1\d+(\1 ?"?-?[\d.,e+-]+?"?){6}(\1|$)', re.M)
_VIAME_COLUMNS = ("track_id", "image", "frame", "xmin", "ymin", "xmax", "ymax", "confidence")
_VIAME_ATTRIBUTE = re.compile(r"\((?:trk-)?atr\) (.+) (\S+)")
_VIDEO_TIME = re.compile(r"\d+:\d\d:\d\d([.,]\d+)?")
_COCO = re.compile(r'\s*[\[{].*?"(annotations|category_id)"\s*:', re.S)


def is_viame(text: str) -> bool:
    """Whether text has VIAME's comment near its start, or starts with a row in its layout."""
    return bool(_VIAME_HEADER.search(text, 0, _HEAD) or _VIAME_ROW.match(_first_data(text)))


def _first_data(text: str) -> str:
    found = re.search(r'^(?!"?#).*\w.*', text, re.M)
    return found[0][:300] if found else ""


def read_viame(text: str, source: str, layout: Layout, notes: list[str]) -> Table:
    """Read VIAME's ragged rows by position. A box takes the class in which it is most confident."""
    check_size(source, rows=text.count("\n"))
    header = _VIAME_HEADER.search(text, 0, _HEAD)
    if header and not re.search(r"^\d", text[: header.start()], re.M):  # A title is passed over.
        text = "\n" * text.count("\n", 0, header.start()) + text[header.start() :]
    separator = found[1] if (found := re.match(r'"?\d+"?([;\t])', _first_data(text))) else ","
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    boxes, lines = [], [0]
    try:
        for cells in reader:
            if any(cells) and not cells[0].startswith("#"):
                boxes.append(_viame_box(cells))
                lines.append(reader.line_num)
    except (csv.Error, ValueError):
        raise DataError(
            f"{source}, row {reader.line_num} is not in VIAME's layout: id, image, frame, left, "
            "top, right, bottom, confidence and length, then pairs of class and confidence."
        ) from None
    headers = list(dict.fromkeys([*_VIAME_COLUMNS, "label", *(k for box in boxes for k in box)]))
    check_size(source, rows=len(boxes), columns=len(headers))
    cells = [box.get(header, "") for box in boxes for header in headers]
    if boxes and "time" not in headers and all(_VIDEO_TIME.fullmatch(b["image"]) for b in boxes):
        headers[1] = "time"
        notes.append(f"{source}: the second column was read as the time, from the video's start.")
    grid = square(headers + cells, np.full(len(lines), len(headers)), source)
    notes.append(f"{source} was read as VIAME CSV.")
    return tabulate(grid, np.array(lines), layout, source, notes, separator)


def _viame_box(cells: list[str]) -> dict[str, str]:
    box = dict(zip(_VIAME_COLUMNS, cells[:8], strict=True))
    rest = [cell.strip() for cell in cells[9:] if cell.strip()]
    untagged = [cell for cell in rest if not cell.startswith(("(", "+"))]
    classes = list(zip(untagged[::2], untagged[1::2], strict=True))
    if not all(is_number(confidence) for _, confidence in classes):
        raise ValueError
    if classes:
        box["label"], box["confidence"] = max(classes, key=lambda c: float(c[1].replace(",", ".")))
    for found in filter(None, map(_VIAME_ATTRIBUTE.fullmatch, rest)):
        box.setdefault(found[1], found[2])
    return box


def is_coco(text: str) -> bool:
    return bool(_COCO.match(text)) and '"FeatureCollection"' not in text[:_HEAD]


def read_coco(text: str, source: str) -> Table:
    """Read a COCO data set, or a list of results. Errors name a row by its place, from 1."""
    try:
        content = json.loads(text)
        content = {"annotations": content} if isinstance(content, list) else content
        images = {image["id"]: image for image in content.get("images", ())}
        names = {each["id"]: each["name"] for each in content.get("categories", ())}
        annotations = list(content["annotations"])
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise DataError(f"{source} is not COCO JSON ({error}). Export it again.") from None
    check_size(source, rows=len(annotations))
    boxes = []
    for number, annotation in enumerate(annotations, 1):
        try:
            boxes.append(_coco_box(annotation, images, names))
        except (ValueError, KeyError, TypeError, AttributeError):
            raise DataError(
                f"{source}, annotation {number} needs a bbox of left, top, width and height, and "
                "the image_id of a listed image. Correct it."
            ) from None
    frame = pd.DataFrame(boxes, index=range(1, len(boxes) + 1)).dropna(axis=1, how="all")
    if not boxes:
        frame = pd.DataFrame(columns=["image", "xmin", "ymin", "xmax", "ymax", "label"])
    table = Table.of(frame, source).noting(f"{source} was read as COCO JSON.")
    crowds = np.array([bool(each.get("iscrowd")) for each in annotations], dtype=bool)
    if crowds.any():
        fault = "a box marked as a crowd counts as one detection. Give each animal its own box."
        return table.doubting(f"{table.where(crowds)}: {fault}")
    return table


def _coco_box(box: dict[str, Any], images: dict[Any, Any], names: dict[Any, str]) -> dict[str, Any]:
    left, top, width, height = map(float, box["bbox"])
    image = images[box["image_id"]] if images else {}
    attributes = box.get("attributes") or {}
    return {name: value for name, value in attributes.items() if np.isscalar(value)} | {
        "image": image.get("file_name", box["image_id"]),
        "time": image.get("timestamp") or image.get("date_captured") or None,
        "frame": image.get("frame_index"),
        "image_width": image.get("width"),
        "image_height": image.get("height"),
        "track_id": box.get("track_id", attributes.get("track_id")),
        "xmin": left,
        "ymin": top,
        "xmax": left + width,
        "ymax": top + height,
        "label": names.get(box.get("category_id"), box.get("category_id")),
        "confidence": box.get("score", attributes.get("score")),
    }
