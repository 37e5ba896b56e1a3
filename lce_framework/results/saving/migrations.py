"""Brings the content of an older saved fit up to date.

Every release must open every earlier file. So add a step here, which raises the version, whenever
a change would alter the meaning of one: the optimiser's coordinates, the name of a parameter,
component, field or setting, or the arguments of the data. The content's "check" has the
coefficients by name, from which new coordinates can be found. Never rewrite an old fixture.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

from lce_framework.base.errors import ModelError
from lce_framework.data.sightings.headers import AS_WRITTEN
from lce_framework.inference.formulas import parse_formula
from lce_framework.inference.formulas.scanner import OLD_OFFSETS
from lce_framework.results.saving.values import encode

Content: TypeAlias = dict[str, Any]
_FORMULA_FIELDS = ("formulas", "mark_recapture", "scale", "detection")


def _name_model_and_data(content: Content) -> Content:
    """Version 2 spells the LCE model like any other estimator, and the data like any object."""
    data, options = content["data"], dict(content["data"]["arguments"])
    for name, frame in data["tables"].items():
        if "origins" in data:
            options[name] = {"$table": frame, "factors": {}, **data["origins"][name]}
        else:
            options[name] = {"$frame": frame}
    if data["kind"] == "Sightings":
        # In version 1, a column with a header such as "visit" or "ch" was only a covariate.
        options["columns"] = encode(AS_WRITTEN, "the data")
    return content | {
        "model": _updated(content["model"]),
        "data": {"$core": data["kind"], "options": options, "notes": data.get("notes", [])},
    }


def _updated(saved: Any, in_formula: bool = False) -> Any:
    """Rename the LCE model, even inside another, and mark each formula that is now refused.

    Version 1 took an offset anywhere in a formula.
    """
    if isinstance(saved, list):
        return [_updated(each, in_formula) for each in saved]
    if isinstance(saved, dict):
        if saved.get("$core") == "Model":
            saved = {"$estimator": "lce", "options": saved["options"]}
        return {k: _updated(v, in_formula or k in _FORMULA_FIELDS) for k, v in saved.items()}
    if isinstance(saved, str) and "offset(" in saved and (in_formula or saved.startswith("~")):
        try:
            parse_formula(saved)
        except ModelError:
            return saved + OLD_OFFSETS
    return saved


#: `MIGRATIONS[n]` turns the content of a version n file into that of version n + 1.
MIGRATIONS: dict[int, Callable[[Content], Content]] = {1: _name_model_and_data}
