"""Detection as a function of distance. Fitting, prediction, plots and simulation all use it."""

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import attrs
import numpy as np
import pandas as pd

from lce_framework import Detection, State
from lce_framework.toolkit import (
    Floats,
    ParameterSet,
    Problems,
    Table,
    parse_formula,
    table_distances,
)
from lce_plugins.mrds.adjustments import Adjustment
from lce_plugins.mrds.methods import MARK_RECAPTURE, Method, Observer, chance
from lce_plugins.mrds.sample import Objects

#: A function from points `(n, k)` in the optimiser's coordinates to values `(n, ...)`.
Curve: TypeAlias = Callable[[Floats], Floats]
#: The same for the mark-recapture model, which gives such values for each observer.
Conditional: TypeAlias = Callable[[Floats], list[Floats]]
IN_VIEW = (State("up"),)
#: A detection model is a key function when these of its parameters are held so.
AS_KEY = {"p": np.ones(()), "p_down": np.zeros(())}
ON_LINE = np.zeros((1, 1))
_LEAST_FACTOR = 1e-12  # The search may pass through a series that is negative.


@attrs.frozen(kw_only=True, eq=False)
class Curves:
    """Makes the model's curves for any objects and distances.

    Distances are in the data's unit, of which one is `km` km. They have the shape `(1, m)` if all
    objects share them and `(objects, m)` if not, and a curve's values are `(n, objects, m)`.
    """

    method: Method
    key: Detection | None
    parameters: ParameterSet
    formulas: Mapping[str, str]
    km: float
    width: float
    adjustment: Adjustment | None

    @property
    def key_names(self) -> list[str]:
        """The parameters of the key function and of its adjustment."""
        return [name for name in self.parameters.parameters if name != MARK_RECAPTURE]

    def point(self, values: Mapping[str, Any]) -> Floats:
        """Return the coordinates for a value of every estimated parameter, as in a fit's params."""
        fixed = {name: value for name, (value, _) in self.parameters.fixed_values().items()}
        given = {k: v for k, v in values.items() if k not in fixed or v != fixed[k]}
        return self.parameters.complete_point(given)

    def covariates(self, *names: str) -> list[str]:
        """Return the columns, other than distance, that these parameters' formulas use."""
        used = {v for n in names for v in parse_formula(self.formulas.get(n, "~ 1")).variables}
        return sorted(used - {"distance"})

    @property
    def shape_covariates(self) -> list[str]:
        """The columns on which `shape` depends."""
        return self.covariates(*(self.key_names if self.method.has_key else [MARK_RECAPTURE]))

    def conditional(self, objects: Objects, x: Floats) -> Conditional:
        """Each observer's probability in the mark-recapture model, with its terms rebuilt at x."""
        table, shape = objects.stacked(), (len(objects.rows), len(objects), x.shape[1])
        fixed = MARK_RECAPTURE in self.parameters.fixed
        rows = np.repeat(np.arange(len(table)), x.shape[1])
        names = ["observer"] if fixed else self.covariates(MARK_RECAPTURE)
        columns = {name: table.frame[name].array[rows] for name in names}
        distance = np.broadcast_to(x, shape).ravel()
        frame = pd.DataFrame({**columns, "distance": distance}, table.frame.index[rows])
        predict = self.parameters.predictor(MARK_RECAPTURE, attrs.evolve(table, frame=frame))
        return lambda theta: list(predict(theta).reshape(len(theta), *shape).swapaxes(0, 1))

    def key_function(self, objects: Objects, x: Floats) -> Curve:
        """g(x), with any adjustment, and with the covariates of observer 1's row."""
        key = self.bare_key(objects, x)
        if self.adjustment is None:
            return key
        series = self.series(objects, x)
        return lambda theta: key(theta) * np.maximum(series(theta), _LEAST_FACTOR)

    def bare_key(self, objects: Objects, x: Floats) -> Curve:
        """The key without its adjustment."""
        key, distance = self.key, x * self.km
        assert key is not None
        names = [each.name for each in key.parameters if each.name not in AS_KEY]
        return self._curve(
            lambda values: key.probability({**values, **AS_KEY}, IN_VIEW, distance)[..., 0],
            names,
            objects,
            x,
        )

    def series(self, objects: Objects, x: Floats) -> Curve:
        """The factor by which the adjustment multiplies the key."""
        assert self.adjustment is not None
        return self._curve(self.adjustment.at(x / self.width), self.adjustment.names, objects, x)

    def _curve(
        self,
        function: Callable[[Mapping[str, Floats]], Floats],
        names: list[str],
        objects: Objects,
        x: Floats,
    ) -> Curve:
        """Make a curve of a function of the named parameters' values for each object."""
        predictors = {name: self._predictor(name, objects) for name in names}
        shape = (len(objects), x.shape[1])

        def curve(theta: Floats) -> Floats:
            values = {name: predict(theta)[..., None] for name, predict in predictors.items()}
            found, whole = function(values), (len(theta), *shape)
            return found if found.shape == whole else np.broadcast_to(found, whole)

        return curve

    def _predictor(self, name: str, objects: Objects) -> Curve:
        """A parameter's value for each object, or one value if it is the same for all."""
        if self.covariates(name) or self.parameters.groups(name) is not None:
            return self.parameters.predictor(name, objects.rows[0])
        return lambda theta: self.parameters.values(theta, name)

    def _independent(self, objects: Objects, x: Floats, observer: Observer) -> Curve:
        conditional = self.conditional(objects, x)
        return lambda theta: chance(conditional(theta), observer)

    def shape(self, objects: Objects, x: Floats) -> Curve:
        """The curve to which the density of the counted distances is proportional."""
        if self.method.has_key:
            return self.key_function(objects, x)
        return self._independent(objects, x, self.method.observers[0])

    def probability(self, objects: Objects, x: Floats, observer: Observer) -> Curve:
        """p(x): the probability that an observer, or either, sees an object at x."""
        if not self.method.has_key:
            return self._independent(objects, x, observer)
        key = self.key_function(objects, x)
        if not self.method.point_independent:
            return key
        height = self._independent(objects, ON_LINE, self.method.observers[0])
        if observer == self.method.observers[0]:
            return lambda theta: height(theta) * key(theta)
        conditional = self.conditional(objects, x)

        def curve(theta: Floats) -> Floats:
            # Away from the line, the mark-recapture model says only who saw what was seen.
            p = conditional(theta)
            share = chance(p, observer) / np.maximum(chance(p, "either"), np.finfo(float).tiny)
            return np.asarray(height(theta) * key(theta) * share)

        return curve

    def on_rows(self, table: Table) -> Curve:
        """p(x) for the distance, covariates and any observer on each row: `(n, rows)`."""
        method, x, problems = self.method, table_distances(table)[:, None], Problems()
        table.require(problems, *(set(self.covariates(*self.formulas)) - {"observer"}))
        who, seats = np.full(len(table), str(method.observers[0])), [table]
        if method.histories:
            if "observer" in table:
                who = table.labels(problems, "observer")
            seats = [table.assign(observer=str(seat + 1)) for seat in range(method.seats)]
        known = [str(each) for each in method.observers]
        table.report(problems, ~np.isin(who, known), "observer", f"must be {' or '.join(known)}.")
        problems.raise_any()
        curves = [self.probability(Objects.of(seats), x, each) for each in method.observers]
        chosen = [known.index(each) for each in who]
        return lambda theta: np.choose(chosen, [curve(theta)[..., 0] for curve in curves])
