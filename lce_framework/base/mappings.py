"""Mappings that a user gives to a model."""

from collections.abc import Mapping
from typing import Any, TypeAlias

from lce_framework.base.errors import ModelError

#: For each covariate to simulate, the share of each of its values.
Frequencies: TypeAlias = Mapping[str, Mapping[Any, float]]


def as_mapping(value: Mapping[str, Any] | None) -> dict[str, Any]:
    """Copy a mapping such as `fixed` or `formulas`, as the converter of a model's field."""
    empty = value is None or (isinstance(value, list) and not value)  # R's list() arrives as [].
    if not empty and not isinstance(value, Mapping):
        raise ModelError(
            f"Expected a mapping from names, such as {{'p': ...}} or, in R, list(p = ...); "
            f"not {value!r}."
        )
    return dict(value or {})
