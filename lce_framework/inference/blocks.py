"""How one estimated parameter is laid out in the optimiser's coordinates."""

from collections.abc import Callable

import attrs
import numpy as np
import pandas as pd

from lce_framework.base.arrays import Floats, Ints
from lce_framework.base.errors import ModelError, PluginError
from lce_framework.files.table import Table
from lce_framework.inference.choices import Parameter
from lce_framework.inference.formulas import Basis, Formula, Rows
from lce_framework.inference.links import FOLDED, LINKS, Link
from lce_framework.inference.names import ValueName
from lce_framework.inference.penalties import Prior, Smooth

_COLLINEAR = 1e-9
_LARGEST_COEFFICIENT = 40.0
# A smooth's coefficients are scaled as if they had a prior with this standard deviation, so that
# even one that the data say nothing about has a coordinate of order 1.
_LOOSE_SD = 10.0


@attrs.frozen(eq=False)
class Block:
    """An estimated parameter and its share of the optimiser's coordinates.

    If the formula gives each group of rows a value of its own, `cells` names the groups and the
    coordinates are those values, transformed. Otherwise they span the design matrix, decorrelated
    and scaled so that a unit step moves the linear predictor by at most 1. `to_coefficients` is the
    matrix from those coordinates to the coefficients of the formula. A formula of offsets alone
    gives known values, and has no coordinates.
    """

    parameter: Parameter
    coordinates: slice
    to_coefficients: Floats
    cells: tuple[str, ...] = ()
    basis: Basis | None = None
    rows: Rows | None = None
    smooths: tuple[Smooth, ...] = ()

    @property
    def link(self) -> Link:
        return LINKS[self.parameter.link]

    @property
    def cell_link(self) -> Link:
        return FOLDED if self.parameter.link == "logit" else self.link

    def coefficients(self, theta: Floats) -> Floats:
        own = theta[..., self.coordinates]
        if self.cells and self.cell_link is FOLDED:
            limit = _LARGEST_COEFFICIENT
            own = np.clip(self.link.forward(FOLDED.inverse(own)), -limit, limit)
        return own @ self.to_coefficients.T

    def _linear(self, theta: Floats, rows: Rows) -> Floats:
        return np.asarray(self.coefficients(theta) @ rows.matrix.T + rows.offset)

    def values(self, theta: Floats, nudges: Floats | None = None) -> Floats:
        """The value in each group, after adding any `nudges` to what `linear_design` describes."""
        if self.cells or self.rows is None:
            link, linear = self.cell_link, theta[..., self.coordinates]
        else:
            link, linear = self.link, self._linear(theta, self.rows)
        return link.inverse(linear if nudges is None else linear + nudges)

    @property
    def linear_design(self) -> Floats:
        """The matrix from the coordinates to the groups' transformed values, offsets aside."""
        if self.cells or self.rows is None:
            return np.eye(len(self.cells))
        return self.rows.matrix @ self.to_coefficients

    def predictor(self, table: Table, own_effects: bool) -> Callable[[Floats], Floats]:
        """Return the function from `theta` to the values on new rows.

        Unless the rows take their `own_effects`, random effects are averaged over: on a log link
        the value is their mean, and on another it is the value at an effect of 0.
        """
        assert self.basis is not None
        rows = self.basis.rows(table) if own_effects else self.basis.rows_without_random(table)
        averaged = [each for each in self.smooths if each.is_random and not own_effects]

        def predict(theta: Floats) -> Floats:
            linear = self._linear(theta, rows)
            for each in averaged:
                linear += self._mean_effect(each, theta)[..., None]
            return self.link.inverse(linear)[..., rows.index]

        return predict

    def groups_of(self, table: Table) -> Ints:
        """Find the fitted group whose covariates each row has."""
        assert self.basis is not None
        assert self.rows is not None
        rows = self.basis.rows(table)
        fitted, wanted = (pd.MultiIndex.from_frame(each.covariates) for each in (self.rows, rows))
        groups = fitted.get_indexer(wanted)
        if (groups < 0).any():
            raise PluginError(
                f"The chain rule can follow {self.parameter.name} only on rows of its own table."
            )
        return groups[rows.index]

    def _mean_effect(self, random: Smooth, theta: Floats) -> Floats:
        """What a random effect's spread adds to the mean, on the link scale."""
        if self.parameter.link != "log":
            return np.zeros(theta.shape[:-1])
        effects = random.coefficients(theta)
        # Their own mean is 0 at the estimate. Taking it out leaves the intercept's error whole.
        return np.asarray(np.log(np.exp(effects).mean(axis=-1)) - effects.mean(axis=-1))

    def draw_effects(
        self, random: Smooth, theta: Floats, sd: float, rng: np.random.Generator
    ) -> dict[str, float]:
        """Draw a random effect's coefficients, so that the parameter's mean is as at `theta`."""
        excess = sd**2 / 2 if self.parameter.link == "log" else 0.0
        effects = rng.normal(self._mean_effect(random, theta) - excess, sd, random.size)
        return dict(zip(random.names, effects.tolist(), strict=True))

    def point(self, values: Floats) -> Floats:
        """Return the coordinates that come nearest to giving these values to the groups."""
        if self.cells or self.rows is None:
            return self.cell_link.forward(np.full(len(self.cells), values))
        target = self.link.forward(values)
        target = np.clip(target, -_LARGEST_COEFFICIENT, _LARGEST_COEFFICIENT)
        design, target = self.linear_design, target - self.rows.offset
        for each in self.smooths:  # Of the points that give these values, take the smoothest.
            design = np.vstack([design, 1e-6 * each.to_coefficients])
            target = np.append(target, np.zeros(each.size))
        return np.linalg.lstsq(design, target)[0]

    def prior(self, estimate: float, se: float) -> Prior:
        """Carry an external estimate of a constant onto its coordinate, by the delta method."""
        step = 1e-6 * (estimate or se)
        centre = self.point(np.asarray(estimate))
        slope = (centre - self.point(np.asarray(estimate - step))) / step
        return Prior(self.coordinates, centre, np.diag((slope * se) ** -2))


def formula_block(parameter: Parameter, formula: Formula, table: Table, first: int) -> Block:
    """Lay out a formula from coordinate `first` on, refusing one with collinear terms."""
    basis, rows = Basis.learn(formula, table)
    n_rows, size = rows.matrix.shape
    if not size and any(product.is_offset for product in basis.products):
        return Block(parameter, slice(first, first), np.zeros((0, 0)), (), basis, rows)
    if not size:
        raise ModelError(f"The formula '{formula.text}' for {parameter.name} has nothing to fit.")
    # A penalty acts as further rows, which keep the penalised columns independent.
    priors = [np.eye(size)[term.columns] * n_rows**0.5 / _LOOSE_SD for term in basis.penalised]
    matrix = np.vstack([rows.matrix, *priors])
    norms = np.maximum(np.linalg.norm(matrix, axis=0), np.finfo(float).tiny)
    q, r = np.linalg.qr(matrix / norms)
    independent = np.zeros(size, dtype=bool)
    independent[: len(matrix)] = np.abs(np.diag(r)) > _COLLINEAR
    if not independent.all():
        raise ModelError(
            f"In the formula '{formula.text}' for {parameter.name}, the term "
            f"'{basis.names[int(independent.argmin())]}' is collinear with those before it in "
            f"{table.source}, so its effect cannot be estimated. Remove it, or merge levels."
        )
    coordinates = slice(first, first + size)
    if basis.penalised:
        # With a positive diagonal `r` is unique, so the coordinates are the same on any machine.
        to_coefficients = np.linalg.inv(r) * np.sign(np.diag(r)) / norms[:, None] * n_rows**0.5
        smooths = tuple(
            Smooth(
                name=str(ValueName(parameter.name, term=name)),
                names=tuple(str(ValueName(parameter.name, term=t)) for t in basis.names[columns]),
                coordinates=coordinates,
                to_coefficients=to_coefficients[columns],
                is_random=is_random,
            )
            for name, columns, is_random in basis.penalised
        )
        return Block(parameter, coordinates, to_coefficients, (), basis, rows, smooths)
    if n_rows == size and len(basis.levels) == len(formula.variables) and not rows.offset.any():
        cells = tuple(
            str(ValueName.of_cell(parameter.name, {str(k): v for k, v in row.items()}))
            for row in rows.covariates.to_dict("records")
        )
        return Block(parameter, coordinates, np.linalg.inv(rows.matrix), cells, basis, rows)
    to_coefficients = np.linalg.inv(r) / norms[:, None] / np.abs(q).max(axis=0)
    return Block(parameter, coordinates, to_coefficients, (), basis, rows)
