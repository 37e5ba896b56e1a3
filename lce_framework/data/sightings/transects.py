"""Transects without sightings, groups scattered over them, and sums over each."""

import os
from collections.abc import Mapping

import numpy as np
import pandas as pd

from lce_framework.base.arrays import Floats, Ints
from lce_framework.base.counts import MAX_TRANSECTS, check_count
from lce_framework.base.errors import DataError, ModelError
from lce_framework.base.mappings import Frequencies
from lce_framework.base.units import Quantity, parse_quantity
from lce_framework.data.columns import optional_labels
from lce_framework.data.sightings.sightings import Sightings
from lce_framework.data.survey.effort import stratum_areas
from lce_framework.data.survey.files import STRATA
from lce_framework.files.frames import is_by_name
from lce_framework.files.layout import Layout
from lce_framework.files.reader import FilePath, read_table
from lce_framework.files.table import Problems, Table

_EFFORT = Layout(
    {"length": "length", "area": "area", "transect": "number", "stratum": "number"},
    {"Effort": "length", "Sample.Label": "transect", "Region.Label": "stratum"}
    | {"visits": "length"},
    marks=("length",),
)
_RECORDED = ("object", "observer", "detected", "distance", "distbegin", "distend", "along")
_MOST_GROUPS = 5e6


def read_transects(
    effort: FilePath | pd.DataFrame | Sightings | None = None,
    *,
    length: Quantity | None = None,
    transects: int | None = None,
    strata: FilePath | Mapping[str, Quantity] | None = None,
) -> Sightings:
    """Return `Sightings` with effort and no detections, on which to simulate.

    `effort` has each transect's `length`, and perhaps its `transect`, `stratum` and stratum's
    `area`. Points have `visits` in place of `length`. Without a table there are `transects`
    lines, each of the given `length`. `Sightings` serve as they are.
    """
    if (effort is None) == (length is None) or (effort is not None and transects is not None):
        raise DataError("Give either a table of effort, or a length and any number of transects.")
    if isinstance(effort, Sightings):
        return effort
    if length is not None:
        count = check_count("transects", 1 if transects is None else transects, 1, MAX_TRANSECTS)
        km = parse_quantity(length, "length", "length")
        effort = pd.DataFrame({"length": np.full(count, km)})
    if not isinstance(effort, str | os.PathLike | pd.DataFrame | Mapping):
        raise DataError(
            "The effort is Sightings, or a table with each transect's 'length'; not "
            f"{type(effort).__name__}."
        )
    table = read_table(effort, _EFFORT, name="effort")
    table = table.standardise(_EFFORT.known, aliases=_EFFORT.aliases)
    frame, problems = table.frame.copy(), Problems()
    table.require(problems, "length")
    if "transect" not in frame:
        frame["transect"] = np.arange(1, len(frame) + 1)
    for name, factor in table.factors.items():
        frame[name] = pd.to_numeric(frame[name], errors="coerce") * factor
    if strata is not None:
        labels = optional_labels(table, problems, "stratum")
        given = strata if is_by_name(strata) else read_table(strata, STRATA, name="strata")
        frame["area"] = pd.Index(labels).map(stratum_areas(table, labels, given, problems))
    problems.raise_any()
    flat = Table(frame.rename(columns={"length": "effort"}).assign(distance=np.nan), table.source)
    if any(header.lower() == "visits" for header in table.renamed):
        return Sightings(flat, distance_unit="m", area_unit="km2", transect="point")
    return Sightings(flat, distance_unit="m", effort_unit="km", area_unit="km2")


def _densities(design: Sightings, density: Quantity | Mapping[str, Quantity]) -> "pd.Series[float]":
    """Return the density on each transect."""
    if not design.has_effort:
        raise ModelError("To simulate, give transects and their lengths. These data have none.")
    strata = design.transects["stratum"]
    by_stratum = density if isinstance(density, Mapping) else dict.fromkeys(strata, density)
    densities = {str(k): parse_quantity(v, "density", "density") for k, v in by_stratum.items()}
    if set(densities) != set(strata) or min(densities.values()) < 0:
        raise ModelError(f"Give a density of 0 or more for each of {', '.join(strata.unique())}.")
    return strata.map(densities).astype(float)


def expected_groups(
    design: Sightings, width: float, density: Quantity | Mapping[str, Quantity]
) -> pd.DataFrame:
    """Tabulate the `abundance` under `scatter_groups` in each stratum, or else in its strips."""
    lines = design.transects.assign(density=_densities(design, density)).groupby("stratum")
    area = design.strata.set_index("stratum")["area"].fillna(width * lines["length"].sum())
    return pd.DataFrame({"abundance": area * lines["density"].first()})


def scatter_groups(
    design: Sightings,
    width: float,
    density: Quantity | Mapping[str, Quantity],
    frequencies: Frequencies,
    rng: np.random.Generator,
    *,
    spare: int = 0,
) -> pd.DataFrame:
    """Place groups at random in strips `width` km wide, at one density or one for each stratum.

    For points, `width` is the km² searched on each visit.

    Each row has a `stratum`, a `transect`, a `size` and the covariates in `frequencies`, and is
    indexed by its row in `design.transects`. `spare` further rows follow, transect by transect.
    """
    expected = (
        _densities(design, density).to_numpy() * width * design.transects["length"].to_numpy()
    )
    if not expected.sum() < _MOST_GROUPS:
        raise ModelError(
            f"That is {expected.sum():.3g} objects, too many to simulate. Check the density's unit."
        )
    each = np.arange(len(expected))
    rows = np.append(np.repeat(each, rng.poisson(expected)), np.resize(each, spare))
    frame = design.transects[["stratum", "transect"]].iloc[rows].set_axis(rows).assign(size=1)
    for name, shares in frequencies.items():
        weights = np.array(list(shares.values()), dtype=float)
        if name in _RECORDED or not ((weights >= 0).all() and 0 < weights.sum() < np.inf):
            raise ModelError(f"frequencies must give a covariate's shares; '{name}' does not.")
        drawn = rng.choice(len(weights), len(frame), p=weights / weights.sum())
        frame[name] = np.array(list(shares))[drawn]
    return frame


def sum_by_transect(data: Sightings, objects: Ints, values: Floats) -> pd.DataFrame:
    """Add up a row of `values` for each of some `objects`. The result is indexed by stratum."""
    if not data.has_effort:
        raise ModelError(
            "These data have no transects, which a robust interval needs. Give the effort, or use "
            "a model-based interval."
        )
    sums = np.zeros((len(data.transects), values.shape[1]))
    np.add.at(sums, data.transect_index()[objects], values)
    return pd.DataFrame(sums, index=data.transects["stratum"])
