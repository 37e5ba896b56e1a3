"""Parameters: each is fixed, or estimated as a constant, or estimated through a formula."""

import functools
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import attrs
import numpy as np

from lce_framework.base.arrays import Bools, Floats, Ints
from lce_framework.base.errors import ModelError, suggest
from lce_framework.base.units import Quantity
from lce_framework.files.table import Problems, Table
from lce_framework.inference.blocks import Block, formula_block
from lce_framework.inference.choices import (
    Fixed,
    Parameter,
    check_choices,
    parse_error,
    parse_fixed,
    refuse_smooths,
)
from lce_framework.inference.formulas import Formula, parse_formula
from lce_framework.inference.links import FOLDED, LinkName
from lce_framework.inference.names import ValueName
from lce_framework.inference.penalties import Penalty, Prior

__all__ = ["Estimand", "Fixed", "Parameter", "ParameterSet", "check_choices"]


@attrs.frozen(eq=False)
class Estimand:
    """A reported quantity: `function` maps points of shape `(n, k)` to its `n` values.

    Wald intervals are symmetric on the scale of `link`.
    """

    function: Callable[[Floats], Floats]
    link: LinkName = "log"
    unit: str = ""


class ParameterSet:
    """Maps the optimiser's coordinates, `theta`, to the values of the parameters.

    `table(name)` returns the rows over which a parameter may vary. It is called only for a
    parameter with covariates, or with a fixed value for each observer. Every method takes
    `theta` of shape `(..., size)`.

    A fixed value with a standard error in `fixed_se` is an external estimate. It gets a coordinate
    and a normal prior, so a model must maximise `penalty.apply(log_likelihood)`.

    Formulas may hold `s()` and `re()` only if the model allows `smooths`. It must then be fitted by
    `maximise`, which adds their penalty.
    """

    def __init__(
        self,
        parameters: Iterable[Parameter],
        *,
        fixed: Fixed,
        formulas: Mapping[str, str],
        table: Callable[[str], Table],
        fixed_se: Mapping[str, Quantity] | None = None,
        smooths: bool = False,
    ) -> None:
        self.parameters = {parameter.name: parameter for parameter in parameters}
        check_choices(self.parameters.values(), fixed, formulas, fixed_se)
        if not smooths:
            refuse_smooths(formulas)
        self.size = 0
        self.fixed: dict[str, Floats] = {}
        self._blocks: dict[str, Block] = {}
        self._groups: dict[str, Ints] = {}
        self.external: dict[str, float] = {}
        self._external_priors: dict[str, Prior] = {}
        for name, parameter in self.parameters.items():
            if fixed_se and name in fixed_se:
                self._estimate(parameter, parse_formula("~ 1"), table)
                self.external[name] = value = float(parse_fixed(parameter, fixed[name])[0])
                error = parse_error(parameter, fixed_se[name])
                self._external_priors[name] = self._blocks[name].prior(value, error)
            elif name in fixed:
                self.fixed[name] = parse_fixed(parameter, fixed[name])
                if len(self.fixed[name]) == 2:
                    self._groups[name] = _observer_index(name, table(name))
            elif name not in formulas and parameter.required:
                raise ModelError(f"{name} has no default. {parameter.required}")
            elif name not in formulas and parameter.default is not None:
                self.fixed[name] = np.array([parameter.default])
            else:
                self._estimate(parameter, parse_formula(formulas.get(name, "~ 1")), table)
        self.penalty = Penalty(self.size, tuple(self._external_priors.values()))
        self.smooths = tuple(each for block in self._blocks.values() for each in block.smooths)
        # For the chain rule, a point may go on after `theta` with a nudge for every group.
        # Where a point that is `nudged_size` long adds to each group's linear predictor.
        self.nudged_size, self._nudges = self.size, {}
        for name, block in self._blocks.items():
            first = self.nudged_size
            self.nudged_size += 1 if block.rows is None else len(block.rows.matrix)
            self._nudges[name] = slice(first, self.nudged_size)

    def roughness(self, smooth_sd: Iterable[float]) -> Penalty:
        """The penalty of the `smooths`, if their coefficients have these standard deviations."""
        pairs = zip(self.smooths, smooth_sd, strict=True)
        return Penalty(self.size, tuple(each.prior(sd) for each, sd in pairs))

    def draw_effects(
        self, theta: Floats, smooth_sd: Iterable[float], rng: np.random.Generator
    ) -> dict[str, float]:
        """Draw the coefficients of each random effect afresh, keeping the parameter's mean."""
        drawn: dict[str, float] = {}
        for each, sd in zip(self.smooths, smooth_sd, strict=True):
            if each.is_random:
                block = self._blocks[ValueName.parse(each.name).parameter]
                drawn |= block.draw_effects(each, theta, sd, rng)
        return drawn

    def draw_external(
        self, rng: np.random.Generator, truth: Floats | None = None
    ) -> dict[str, float]:
        """Draw each external estimate afresh, as fixed values for a bootstrap replicate.

        The draws centre on the values given or, for data simulated at a point, on that `truth`.
        """
        theta = np.zeros(self.size)
        for prior in self._external_priors.values():
            centre = prior.centre if truth is None else truth[prior.coordinates]
            theta[prior.coordinates] = rng.normal(centre, np.diag(prior.precision) ** -0.5)
        return {name: float(self.group_values(theta, name)[0]) for name in self.external}

    def _estimate(
        self, parameter: Parameter, formula: Formula, table: Callable[[str], Table]
    ) -> None:
        name = parameter.name
        if formula.constant:
            block = Block(parameter, slice(self.size, self.size + 1), np.ones((1, 1)), (name,))
        else:
            block = formula_block(parameter, formula, table(name), self.size)
        if block.rows is not None:
            self._groups[name] = block.rows.index
        self._blocks[name] = block
        self.size = block.coordinates.stop

    @property
    def free(self) -> tuple[str, ...]:
        """The names of the estimated parameters."""
        return tuple(name for name, block in self._blocks.items() if block.to_coefficients.size)

    @property
    def owners(self) -> list[str]:
        """The parameter to which each coordinate belongs."""
        return [name for name in self._blocks for _ in range(self.size)[self.columns(name)]]

    @property
    def folded(self) -> Bools:
        """The coordinates whose sign has no meaning: probabilities, which reach 1 at 0."""
        mask = np.zeros(self.size, dtype=bool)
        for block in self._blocks.values():
            mask[block.coordinates] = bool(block.cells) and block.cell_link is FOLDED
        return mask

    def columns(self, name: str) -> slice:
        """The coordinates of a parameter; none if it is fixed."""
        return self._blocks[name].coordinates if name in self._blocks else slice(0, 0)

    def groups(self, name: str) -> Ints | None:
        """Each table row's column in `group_values`, or None if the parameter is constant."""
        return self._groups.get(name)

    def design(self, name: str) -> Floats:
        """The derivative of each group's link-scale value by the parameter's coordinates.

        This is a constant matrix for every link but logit, for which it is refused.
        """
        block = self._blocks[name]
        if block.parameter.link == "logit":
            raise ModelError(f"{name} has a logit link. Declare it with the identity link.")
        return np.ones((1, 1)) if block.rows is None else block.rows.matrix @ block.to_coefficients

    def _linear_design(self, name: str) -> Floats:
        """The derivative of what a nudge adds to, by the parameter's coordinates."""
        return self._blocks[name].linear_design

    def group_values(self, theta: Floats, name: str) -> Floats:
        """A parameter's value in each group of rows with equal covariates: `(..., groups)`."""
        if name in self.fixed:
            value = self.fixed[name]
            return value.reshape((1,) * (theta.ndim - 1) + (-1,))
        nudges = theta[..., self._nudges[name]] if theta.shape[-1] > self.size else None
        return self._blocks[name].values(theta, nudges)

    def values(self, theta: Floats, name: str) -> Floats:
        """A parameter's value on each row of its table: `(..., rows)`, or `(..., 1)` if constant.

        A fixed parameter's leading axes have length 1.
        """
        values, groups = self.group_values(theta, name), self.groups(name)
        return values if groups is None else values[..., groups]

    def covariates(self, name: str) -> list[str]:
        """The columns that `predictor` needs for a parameter's formula."""
        basis = self._blocks[name].basis if name in self._blocks else None
        if basis is None:
            return []
        return sorted(set(basis.formula.variables) - basis.formula.random_variables)

    def predictor(
        self, name: str, table: Table, *, own_effects: bool = False
    ) -> Callable[[Floats], Floats]:
        """Return the function from `theta` to a parameter's values on new rows: `(..., rows)`.

        Random effects are averaged over, unless the rows are to take their `own_effects`.
        """
        if name not in self.parameters:
            raise ModelError(f"There is no parameter '{name}'. {suggest(name, self.parameters)}")
        block = self._blocks.get(name)
        if block is not None and block.basis is not None:
            predict = block.predictor(table, own_effects)
            groups = functools.cache(lambda: block.groups_of(table))
            # Only the groups that were fitted have nudges.
            return lambda theta: (
                self.group_values(theta, name)[..., groups()]
                if theta.shape[-1] > self.size
                else predict(theta)
            )
        by_observer = name in self._groups
        index = _observer_index(name, table) if by_observer else np.zeros(len(table), dtype=np.intp)
        return lambda theta: np.broadcast_to(
            self.group_values(theta, name)[..., index], (*theta.shape[:-1], len(index))
        )

    def point(self, values: Mapping[str, Any]) -> Floats:
        """Return the `theta` that gives these values, or each parameter's `start` without one.

        A value is a quantity, or a mapping from the terms of its formula to their coefficients.
        The names in a fit's `params` are understood too.
        """
        theta = np.zeros(self.size)
        given = [(ValueName.parse(key), value) for key, value in values.items()]
        for name, block in self._blocks.items():
            terms = {k.term: v for k, v in given if k.parameter == name and k.term is not None}
            value = terms or values.get(name, self.external.get(name, block.parameter.start))
            if block.rows is not None and block.cells and values.keys() >= set(block.cells):
                cells = [block.parameter.parse(values[cell]) for cell in block.cells]
                theta[block.coordinates] = block.point(np.array(cells))
            elif isinstance(value, Mapping):
                theta[block.coordinates] = block.point(self._from_coefficients(block, value))
            elif value is not None:
                theta[block.coordinates] = block.point(np.asarray(block.parameter.parse(value)))
            elif block.parameter.link == "logit":
                theta[block.coordinates] = block.point(np.asarray(0.5))
        return theta

    def complete_point(self, values: Mapping[str, Any]) -> Floats:
        """Return `point(values)`, refusing an unknown name or an estimated value left out."""
        self.check_names(values)
        given = [ValueName.parse(key) for key in values]
        missing: list[str] = []
        for name, block in self._blocks.items():
            own = [key for key in given if key.parameter == name]
            if any(key.cell is not None for key in own):
                missing += [cell for cell in block.cells if cell not in values]
            elif not own and name in self.free and name not in self.external:
                missing += block.cells or [name]
        if missing:
            raise ModelError(f"Give a value for {', '.join(missing)}.")
        return self.point(values)

    def _from_coefficients(self, block: Block, coefficients: Mapping[str, float]) -> Floats:
        terms = self.terms(block.parameter.name)
        if set(coefficients) != set(terms):
            raise ModelError(
                f"Give {block.parameter.name} a coefficient for each of its terms: "
                f"{', '.join(terms)}. Found: {', '.join(map(str, coefficients))}."
            )
        beta = np.array([coefficients[term] for term in terms], dtype=float)
        rows = block.rows
        return block.link.inverse(beta if rows is None else rows.matrix @ beta + rows.offset)

    def check_names(self, names: Iterable[str]) -> None:
        """Raise `ModelError` for a name that `point` would not use."""
        known = {*self._blocks, *self.estimands(), *self.coefficients()}
        for name in names:
            if name not in known:
                raise ModelError(f"This model does not estimate '{name}'. {suggest(name, known)}")

    def terms(self, name: str) -> tuple[str, ...]:
        """The names of the columns of an estimated parameter's design matrix."""
        basis = self._blocks[name].basis
        return ("Intercept",) if basis is None else basis.names

    def coefficients(self, *names: str) -> dict[str, Estimand]:
        """The link-scale coefficients of these parameters, or of all, as "parameter:term"."""
        return {
            str(ValueName(name, term=term)): Estimand(
                _entry(block.coefficients, index), "identity", _scale_name(block.parameter)
            )
            for name, block in self._blocks.items()
            if not names or name in names
            for index, term in enumerate(self.terms(name))
        }

    def estimands(self) -> dict[str, Estimand]:
        """What a summary shows: natural values where they are few, and otherwise coefficients.

        The coefficients of smooths are left out.
        """
        shown: dict[str, Estimand] = {}
        for name, block in self._blocks.items():
            link, unit = block.parameter.link, block.parameter.unit
            for index, cell in enumerate(block.cells):
                shown[cell] = Estimand(_entry(block.values, index), link, unit)
            if not block.cells:
                shown |= self.coefficients(name)
        hidden = {name for each in self.smooths for name in each.names}
        return {name: each for name, each in shown.items() if name not in hidden}

    def fixed_values(self) -> dict[str, tuple[float, str]]:
        """Each fixed value, with its unit."""
        shown = {}
        for name, values in self.fixed.items():
            parameter = self.parameters[name]
            if len(values) == 2:
                for observer, value in enumerate(values, start=1):
                    cell = ValueName.of_cell(name, {"observer": observer})
                    shown[str(cell)] = float(value), parameter.unit
            elif not (parameter.quiet and values[0] == parameter.default):
                shown[name] = float(values[0]), parameter.unit
        return shown


def _entry(function: Callable[[Floats], Floats], index: int) -> Callable[[Floats], Floats]:
    return lambda theta: function(theta)[..., index]


def _scale_name(parameter: Parameter) -> str:
    return parameter.unit if parameter.link == "identity" else f"{parameter.link} scale"


def _observer_index(name: str, table: Table) -> Ints:
    if "observer" not in table:
        raise ModelError(
            f"{name} has a value for each observer, but {table.source} has no observer for it. "
            "Only the parameters of detection can differ between observers."
        )
    problems = Problems()
    observers = table.labels(problems, "observer")
    table.report(problems, ~np.isin(observers, ["1", "2", ""]), "observer", "must be 1 or 2.")
    problems.raise_any()
    return np.asarray(observers == "2", dtype=np.intp)
