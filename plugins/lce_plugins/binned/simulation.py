"""Simulates a survey group by group. It uses none of the likelihood's sums."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lce_framework import ModelError, Sightings
from lce_framework.toolkit import (
    Floats,
    Frequencies,
    Ints,
    Problems,
    Quantity,
    Table,
    check_simulated_terms,
    scatter_groups,
    unit_factor,
)
from lce_plugins.binned.abundance import Abundance, has_region
from lce_plugins.binned.bins import Bins
from lce_plugins.binned.groups import NONE, Groups, Kinds, both_rows, covariates
from lce_plugins.binned.process import ALONE, OUTSIDE, WITH, Process

if TYPE_CHECKING:
    from lce_plugins.binned.model import Model

MOST_GROUPS = 2_000_000
_RECORD = ("object", "observer", "detected", "distance", "distbegin", "distend", "along (km)")


def _copies(expected: Floats, rng: np.random.Generator, poisson: bool) -> Ints:
    """Repeat each index a Poisson number of times, or else as often as expected.

    In the second case, neighbours make up the error of rounding.
    """
    if not expected.sum() <= MOST_GROUPS:
        raise ModelError(
            f"That would need {expected.sum():.3g} groups, and the limit is {MOST_GROUPS:,}. Some "
            "groups are almost never detected under this model."
        )
    if poisson:
        return np.repeat(np.arange(len(expected)), rng.poisson(expected))
    ends = np.floor(np.cumsum(np.r_[rng.random(), expected]))
    return np.repeat(np.arange(len(expected)), np.diff(ends).astype(np.intp))


def _choose(weights: Floats, rng: np.random.Generator) -> Ints:
    """Draw a column for each row."""
    cumulative = np.cumsum(weights, axis=1)
    return np.asarray((rng.random((len(weights), 1)) * cumulative[:, -1:] >= cumulative).sum(1))


def _histories(factors: Floats, kind: Ints, first: Ints, second: Ints) -> Floats:
    """The probabilities that both observers notice a group, only the first, and only the second."""
    one, two = factors[0][:, kind, first], factors[1][:, kind, second]
    return np.array(
        [one[WITH] * two[WITH], one[ALONE] * (1 - two[WITH]), two[ALONE] * (1 - one[WITH])]
    )


def _excess(process: Process, theta: Floats) -> float:
    """The largest sum of the three histories, which negative dependence can take above 1."""
    inward, outward, _ = process.scales(theta)
    possible = process.joint(inward, outward)[process.movement_group] > 1e-9
    return max(1.0, float(_histories(process.detection(theta), *possible.nonzero()).sum(0).max()))


def _observe(
    process: Process,
    theta: Floats,
    kind: Ints,
    inside: Floats,
    rng: np.random.Generator,
    *,
    poisson: bool = False,
) -> tuple[Ints, Ints]:
    """Put `inside` copies of each group in the strip, and as dense a scatter around it.

    With `poisson`, those are only the mean numbers.
    Return the original of each copy that is recorded, and each observer's bin for it.
    """
    bins, excess = process.bins, _excess(process, theta)
    parents, places = [], []
    for region in (bins.inside, ~bins.inside):
        if share := bins.shares[region].sum():
            expected = inside * excess * (share / bins.shares[bins.inside].sum())
            parents.append(_copies(expected, rng, poisson))
            places.append(rng.choice(len(bins), len(parents[-1]), p=bins.shares * region / share))
    parent, first = np.concatenate(parents), np.concatenate(places)
    kind = kind[parent]
    inward, outward, error = process.scales(theta)
    second = _choose(process.joint(inward, outward)[process.movement_group[kind], first], rng)
    chances = _histories(process.detection(theta), kind, first, second) / excess
    history = _choose(np.vstack([chances, np.maximum(1 - chances.sum(axis=0), 0)]).T, rng)
    outcomes = process.outcomes(error)[:, [*range(bins.n_recorded), OUTSIDE]]
    recorded = np.empty((2, len(kind)), dtype=np.intp)
    for observer, place in enumerate((first, second)):
        put = _choose(outcomes[process.error_group[observer, kind], :, place], rng)
        noticed = (history == 0) | (history == observer + 1)
        recorded[observer] = np.where(noticed & (put < bins.n_recorded), put, NONE)
    kept = (recorded != NONE).any(axis=0)
    return parent[kept], recorded[:, kept]


def _detections(rows: pd.DataFrame, recorded: Ints, edges: Floats) -> pd.DataFrame:
    """Add the records to the covariates of observer 1's rows and then observer 2's."""
    count, flat = recorded.shape[1], recorded.ravel()
    return rows.reset_index(drop=True).assign(
        object=np.tile(np.arange(1, count + 1), 2),
        observer=np.repeat([1, 2], count),
        detected=(flat != NONE).astype(int),
        distbegin=np.where(flat == NONE, np.nan, edges[flat]),
        distend=np.where(flat == NONE, np.nan, edges[flat + 1]),
    )


def _bins(model: "Model") -> Bins:
    if model.bins is None or model.method != "marginal":
        raise ModelError("To simulate, use method='marginal' and give the model its bins.")
    return Bins.around(model.bins, model.latent_bins, model.opposite_bins)


def searched_width(model: "Model") -> float:
    """Return the km searched across the line."""
    return model.sides * _bins(model).strip_width


def scatter(
    model: "Model",
    design: Sightings,
    density: Quantity | Mapping[str, Quantity],
    frequencies: Frequencies,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """Scatter groups over the transects of a design, with every covariate that the model reads."""
    width = searched_width(model)
    groups = scatter_groups(design, width, density, frequencies, rng).reset_index(drop=True)
    for name in filter(None, [model.moving, *covariates(model)]):
        if name not in groups:
            raise ModelError(
                f"To simulate '{name}', give each value's share: frequencies={{'{name}': "
                f"{{1: 0.7, 0: 0.3}}}}, or --shares {name}=1:0.7,0:0.3."
            )
    return groups


def detect(
    model: "Model",
    groups: pd.DataFrame,
    unit: str,
    values: Mapping[str, Any],
    rng: np.random.Generator,
) -> pd.DataFrame:
    """Return the observers' records of a known population."""
    bins = _bins(model)
    check_simulated_terms(model._all_formulas.values())
    if not isinstance(groups, pd.DataFrame | Mapping):
        raise ModelError(
            "simulate needs a DataFrame with a row for each group in the strip, such as "
            f"pd.DataFrame({{'moving': [0, 1, 1] * 200}}); not {type(groups).__name__}."
        )
    table, problems = Table.of(groups, "the groups"), Problems()
    table.require(problems, *covariates(model), *filter(None, [model.moving]))
    if not len(table):
        problems.add("The table of groups has no rows.")
    problems.raise_any()
    flags = np.ones(len(table)) if model.moving is None else table.numbers(problems, model.moving)
    table.report(problems, ~np.isin(flags, (0, 1)), str(model.moving), "must be 1 (moving) or 0.")
    problems.raise_any()
    records = pd.concat([groups, groups]).drop(columns=list(_RECORD), errors="ignore")
    if model.moving is not None:
        records[model.moving] = np.tile(flags, 2).astype(int)
    kinds, kind = Kinds.of(records, covariates(model), flags == 1, list(map(str, groups.index)))
    factor = unit_factor(unit, "length", "distance_unit")
    process = Process(model, bins, kinds, factor)
    theta = process.parameters.complete_point(values)
    if _excess(process, theta) > 1 + 1e-9:
        raise ModelError(
            "With this negative dependence, the probabilities of the detection histories add up "
            "to more than 1. Choose a dependence nearer 0."
        )
    parent, recorded = _observe(process, theta, kind, np.ones(len(kind)), rng)
    rows = records.iloc[both_rows(parent, len(kind))]
    return _detections(rows, recorded, bins.edges_in(factor))


def _draw_transects(abundance: Abundance, strata: Ints, rng: np.random.Generator) -> Ints:
    """Give each group a transect in its own stratum, with chances in proportion to length."""
    transects = np.empty(len(strata), dtype=np.intp)
    for stratum in np.unique(strata):
        own, lines = strata == stratum, np.flatnonzero(abundance.lines.row == stratum)
        length = abundance.length[lines]
        transects[own] = rng.choice(lines, own.sum(), p=length / length.sum())
    return transects


def from_fit(groups: Groups, abundance: Abundance, rng: np.random.Generator) -> Sightings:
    """Survey the population that a fit implies. Each group stands for its weight in the strip.

    If the strips are a sample of a region, the number of groups in them varies by chance too.
    """
    process, theta = abundance.likelihood.process, abundance.optimum.theta
    model, sightings, sizes = process.model, groups.sightings, abundance.sizes(True)
    order = np.lexsort([groups.kind, sizes, pd.factorize(groups.labels(model.by))[0]])
    kind = groups.kind[order]
    in_region = has_region(groups)
    parent, recorded = _observe(
        process, theta, kind, abundance.weight[order], rng, poisson=in_region
    )
    edges = groups.bins.edges_in(sightings.distance_factor)
    if model.method != "marginal":
        # A mean distance may lie on an edge, and then goes to either side of it.
        distance = groups.kinds.covariates["distance"].to_numpy()[kind[parent]]
        nudge = 1e-6 * edges[-1] * rng.uniform(-1, 1, len(parent))
        recorded = np.where(recorded == NONE, NONE, np.searchsorted(edges[1:-1], distance + nudge))
    arguments, count = sightings.arguments(), len(sightings.objects)
    frame = arguments["detections"].drop(columns=list(_RECORD), errors="ignore")
    if "size" in frame and "size" not in covariates(model):
        frame["size"] = np.tile(sightings.objects["size"], 2)
    # A column on which the observers differ may describe a record, as the bin's number does.
    codes = {name: pd.factorize(frame[name])[0].reshape(2, count) for name in frame}
    kept = [name for name, (a, b) in codes.items() if name in covariates(model) or (a == b).all()]
    originals = groups.rows[order[parent]]
    rows = frame[kept].iloc[both_rows(originals, count)]
    if in_region:
        transects = _draw_transects(abundance, abundance.strata.row[order[parent]], rng)
        rows = rows.assign(
            transect=np.tile(sightings.transects["transect"].to_numpy()[transects], 2)
        )
    arguments["detections"] = _detections(rows, recorded, edges)
    return Sightings(**arguments)
