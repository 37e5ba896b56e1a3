"""One model on one set of photographs: everything that does not depend on how far animals move."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import lce_framework as lce
from lce_framework.toolkit import (
    Floats,
    Ints,
    Mark,
    ParameterSet,
    Region,
    Table,
    Values,
    parse_formula,
)
from lce_plugins.frames.animals import Spread
from lce_plugins.frames.herds import Herds, find_herds
from lce_plugins.frames.looks import Looks, Neighbours, Spots
from lce_plugins.frames.photos import Photos
from lce_plugins.frames.places import Nodes, covariates, place_table

if TYPE_CHECKING:
    from lce_plugins.frames.model import Model

_RUNS = 30
_DISTANCE_CLASSES = 500  # A formula for p sees distances rounded to this share of the largest.
_GOLDEN = 0.6180339887


class Problem:
    """The looks, the nodes of the integral and the parameters.

    `seen` holds the detections in order of their looks. Its entry `i` is row `row[i]` of the table.
    `in_herds` says that the model allows for herds and that the detections show some.
    """

    def __init__(self, model: "Model", photos: Photos) -> None:
        if not isinstance(photos, Photos):
            raise lce.DataError(f"This model needs frames.Photos, not {type(photos).__name__}.")
        self.model, self.photos, self.animals = model, photos, model._animals
        self.looks = Looks(photos)
        self.seen, self.row = Spots.in_order(self.looks, photos)
        # The error between tagged animals is a standard normal value, unless a replicate drew it.
        errors = [name for name in model._tag_errors if name not in model.fixed]
        self.in_herds = model.herds and self.herds is not None
        unused = set() if self.in_herds else {each.name for each in model._herd_parameters}

        def used(choices: Mapping[str, Any]) -> dict[str, Any]:
            return {name: choice for name, choice in choices.items() if name not in unused}

        self.parameters = ParameterSet(
            [each for each in model.parameters if each.name not in unused],
            fixed=dict.fromkeys(errors, 0.0) | used(model.fixed),
            formulas=used(model.formulas),
            fixed_se=dict.fromkeys(errors, 1.0) | used(model.fixed_se),
            table=self._formula_rows,
            smooths=True,
        )

    @functools.cached_property
    def overlapping(self) -> Neighbours:
        """The pairs of looks whose footprints may overlap."""
        return Neighbours(self.looks)

    @functools.cached_property
    def nodes(self) -> Nodes:
        """The nodes of the integral over the images."""
        return Nodes.of(self.photos, self.overlapping)

    @functools.cached_property
    def herds(self) -> Herds | None:
        """The herds that the detections show, if they show any."""
        return find_herds(self.looks, self.seen, self.nodes.looks_at_a_place)

    @functools.cached_property
    def marks(self) -> list[Mark]:
        """The columns that inform the links."""
        return [Mark(self.photos.detections, column) for column in self.model.marks]

    def table(self, spots: Spots) -> Table:
        """Return the covariates of places in looks."""
        return place_table(self.photos, self.looks, spots.look, spots.place)

    def _formula_rows(self, name: str) -> Table:
        """Formulas learn their levels and knots from the images alone, as a simulator can too."""
        looks = self.looks
        # Each image gives its centre, and a place some way towards one of its corners.
        look = np.arange(len(looks))
        way = np.sqrt(look * _GOLDEN % 1)[:, None] * (looks.corners[look, look % 3] - looks.centre)
        return self.table(Spots(np.tile(look, 2), np.vstack([looks.centre, looks.centre + way])))

    def predictor(self, name: str, table: Table) -> Callable[[Floats], Floats]:
        """Return the function from points to a parameter's value on rows of covariates."""
        return self.parameters.predictor(name, table, own_effects=True)

    def condition(self, look: Ints, distance: Floats | float) -> Ints:
        """Number the conditions at these distances from the centres, as p tells them apart."""
        variables, code = self.variables("p"), np.zeros(len(look), dtype=np.int64)
        if variables - {"distance"}:
            code += look.astype(np.int64) * (_DISTANCE_CLASSES + 1)
        if "distance" in variables:
            share = np.minimum(distance / self.looks.radius.max(), 1)
            code += np.round(share * _DISTANCE_CLASSES).astype(np.int64)
        return code

    def detector(self, conditions: Sequence[Ints]) -> tuple[Callable[[Floats], Floats], list[Ints]]:
        """Return the function from points to p in the distinct conditions, and their columns."""
        column, codes = pd.factorize(np.concatenate(conditions))
        look, rounded = np.divmod(codes, _DISTANCE_CLASSES + 1)
        x, y = self.looks.centre[look].T
        distance = rounded / _DISTANCE_CLASSES * self.looks.radius.max()
        table = covariates(self.photos, self.looks, look, x=x, y=y, distance=distance)
        ends = np.cumsum([len(each) for each in conditions])
        return self.predictor("p", table), np.split(column.astype(np.int32), ends[:-1])

    def covered(self) -> Region:
        """Return the ground that was photographed. Each place belongs to its first image."""
        nodes = self.nodes
        new = nodes[nodes.earlier == 0]
        stratum = self.photos.stratum[self.looks.image[new.look]]
        cover, geography = nodes.weight[nodes.earlier == 0], self.photos.geography
        return Region(self.table(new), stratum, cover, searched=True, geography=geography)

    def sampling_units(self) -> tuple[Ints, NDArray[Any]]:
        """Return each look's unit for a robust variance, and each unit's stratum.

        The units are the transects. A stratum with only one is cut into runs of images instead.
        So is a level of a factor, whose own parameter would fit its one transect exactly.
        """
        images = covariates(self.photos, self.looks, np.arange(len(self.looks))).frame
        images = images.reset_index(drop=True)
        unit = images.groupby(["stratum", "transect"], sort=False).ngroup()
        for name in ["stratum", *self._factors(images)]:
            levels = unit.groupby(images[name], observed=True)
            run = levels.cumcount() * _RUNS // levels.transform("size")
            run = run.where(levels.transform("nunique") == 1, -1)
            unit = unit.groupby([unit, run], sort=False).ngroup()
        return unit.to_numpy(), images["stratum"][~unit.duplicated()].to_numpy()

    def _factors(self, images: pd.DataFrame) -> list[str]:
        """List the columns of the images whose every value has its own density or p."""
        found = []
        for parameter in ("density", "p"):
            declared = parse_formula(self.model.formulas.get(parameter, "~ 1")).declared_factors
            for name in self.parameters.covariates(parameter):
                if name in ("x", "y", "distance"):
                    continue
                is_number = pd.api.types.is_numeric_dtype(images[name])
                if name in declared or not is_number or images[name].nunique() == 2:
                    found.append(name)
        return found

    def variables(self, name: str) -> set[str]:
        """Return the columns in a parameter's formula."""
        return set(parse_formula(self.model.formulas.get(name, "~ 1")).variables)

    def values(self, points: Floats) -> Values:
        """Return every parameter that has no covariates, each with the shape `(points,)`."""
        return {
            name: np.broadcast_to(self.parameters.group_values(points, name)[:, 0], len(points))
            for name in self.parameters.parameters
            if name not in ("density", "p")
        }

    def spread(self, theta: Floats) -> Spread:
        """Return how far apart an animal's records are, at one point."""
        return self.animals.spread(self.values(theta[None]))
