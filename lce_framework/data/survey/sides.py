"""A survey of one side of the line, as the centred strip that is the same to a model.

Without positions across the line, all that matters of a strip is its width and how far it lies
from the other observer's. Halving the area would not do, as a narrower strip also loses more
animals over its edges between the passes.
"""

from typing import TypeVar

from lce_framework.base.errors import DataError
from lce_framework.data.survey.design import Design
from lce_framework.data.survey.survey import Survey

_Data = TypeVar("_Data", Design, Survey)
_CENTRED = "one_side_width"  # A column of the effort, which keeps it from being narrowed twice.


def with_sides(data: _Data, sides: int) -> _Data:
    """Return a `Design` or `Survey` as a model must take it if 1 or 2 `sides` were searched."""
    if sides == 2 or not isinstance(data, Design | Survey):
        return data
    if isinstance(data, Design):
        return _centred(data)
    frame, centred = data.table.frame, _CENTRED in data.design.table
    if centred and "across" not in frame:
        return data
    if not centred and "across" in frame and frame["across"].min() < 0 < frame["across"].max():
        raise DataError(
            f"{data.table.source}, column 'across': there are detections on both sides of the "
            "track, but sides is 1. Leave out sides if both were searched. If the side changed "
            "between transects, give the distances without their signs."
        )
    table = data.table.without("across").noting(
        "One side was searched, from blind to half_width. The design shown is a centred strip of "
        "the same width."
    )
    return Survey(table, _centred(data.design), certain=data.certain, impossible=data.impossible)


def _centred(design: Design) -> Design:
    if _CENTRED in design.table:
        return design
    near, far = design.column("blind"), design.column("half_width")
    middle = (near + far) / 2
    offset = design.column("offset") + middle - middle.min()
    strip = {"blind": 0.0, "half_width": (far - near) / 2, "offset": offset, _CENTRED: far - near}
    return design.with_effort(design.table.assign(**strip))
