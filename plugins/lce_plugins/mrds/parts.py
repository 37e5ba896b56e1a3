"""A model's method, key function and parameters, checked as far as is possible without data."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self

import attrs

from lce_framework import Detection, ModelError, Parameter
from lce_framework.toolkit import (
    ParameterSet,
    Table,
    check_choices,
    installed,
    parse_formula,
    suggest,
    unit_factor,
)
from lce_plugins.mrds.adjustments import Adjustment
from lce_plugins.mrds.curves import AS_KEY, IN_VIEW, Curves
from lce_plugins.mrds.methods import MARK_RECAPTURE, METHODS, Method
from lce_plugins.mrds.sample import Objects
from lce_plugins.mrds.strip import Strip

if TYPE_CHECKING:
    from lce_plugins.mrds.model import Model

DEFAULTS = {MARK_RECAPTURE: "~ distance", "key": "half_normal", "scale": "~ 1"}


@attrs.frozen(eq=False)
class Parts:
    """What a model's names stand for. `formulas` has every formula in use."""

    method: Method
    key: Detection | None
    parameters: tuple[Parameter, ...]
    fixed: Mapping[str, Any]
    formulas: Mapping[str, str]
    fixed_se: Mapping[str, Any]
    adjustment: Adjustment | None

    @classmethod
    def of(cls, model: "Model") -> Self:
        """Resolve a model's choices, refusing any that it would ignore."""
        method = METHODS[model.method]
        if not method.has_key and (_chosen(model, "key") or model.adjustment):
            raise ModelError(
                f"The method '{model.method}' has no key function. Leave out key and adjustment, "
                f"or use '{method.design}', which assumes point independence."
            )
        key = _key(model) if method.has_key else None
        meaning = "chance that an observer sees a group that the other saw"
        recapture = Parameter(MARK_RECAPTURE, "logit", start=0.7, meaning=meaning)
        parameters = [recapture] if method.histories else []
        parameters += [each for each in (key.parameters if key else ()) if each.name not in AS_KEY]
        adjustment = Adjustment.of(model.adjustment, model.orders)
        parameters += adjustment.parameters if adjustment else []
        known, formulas = {each.name: each for each in parameters}, dict(model.formulas)
        for name in (MARK_RECAPTURE, "scale"):
            if _chosen(model, name):
                if formulas.setdefault(name, getattr(model, name)) != getattr(model, name):
                    raise ModelError(f"{name} has two formulas. Give it one.")
            elif name == MARK_RECAPTURE and name in known and name not in model.fixed:
                formulas.setdefault(name, DEFAULTS[name])
        for name in (*model.fixed, *formulas):
            if name not in known:
                raise ModelError(
                    f"The method '{model.method}'{' with this key' if key else ''} has no "
                    f"parameter '{name}'. Leave it out. {suggest(str(name), known)}"
                )
        check_choices(parameters, model.fixed, formulas, model.fixed_se)
        for name, value in model.fixed.items():
            for_each = isinstance(value, list | tuple)
            if for_each and (name != MARK_RECAPTURE or method.seats == 1):
                raise ModelError(f"Under '{model.method}', fix {name} at a single value.")
        for name, text in formulas.items():
            _check_formula(name, text, method)
        return cls(
            method, key, tuple(parameters), model.fixed, formulas, model.fixed_se, adjustment
        )

    def curves(self, marked: Objects, counted: Objects, strip: Strip) -> Curves:
        """Learn the mark-recapture terms from `marked`, and the key's from `counted`."""

        def table(name: str) -> Table:
            return marked.stacked() if name == MARK_RECAPTURE else counted.rows[0]

        return Curves(
            method=self.method,
            key=self.key,
            parameters=ParameterSet(
                self.parameters,
                fixed=self.fixed,
                formulas=self.formulas,
                table=table,
                fixed_se=self.fixed_se,
            ),
            formulas=self.formulas,
            km=unit_factor(strip.unit, "length", "distance_unit"),
            width=strip.width,
            adjustment=self.adjustment,
        )


def _chosen(model: "Model", name: str) -> bool:
    """Whether an argument says anything other than its default."""
    value = getattr(model, name)
    if isinstance(value, str):
        return value.strip("~ ") != DEFAULTS[name].strip("~ ")
    return value is not None


def _key(model: "Model") -> Detection:
    key: Any = DEFAULTS["key"] if model.key is None else model.key
    if key in ("unif", "uniform"):
        raise ModelError(f"The flat key that R calls '{key}' is 'strip' here. Give that name.")
    if isinstance(key, str):
        key = (model.registry or installed()).create("detection", key)
    if not hasattr(key, "probability") or getattr(key, "columns", None):
        raise ModelError(
            f"{model.key!r} cannot be a key, which is a detection model that needs only distance, "
            "such as 'half_normal' or 'hazard_rate'."
        )
    if hasattr(key, "check"):
        key.check(IN_VIEW, True)
    found: Detection = key
    return found


def _check_formula(name: str, text: str, method: Method) -> None:
    reasons = {
        "detected": "it is what the model predicts",
        **dict.fromkeys(["distbegin", "distend"], "in binned data 'distance' is the midpoint"),
    }
    if name != MARK_RECAPTURE:
        reasons["distance"] = "the key function already describes its effect"
        if method.histories:
            reasons["observer"] = "the key function is not one observer's"
    elif method.design != "io":
        reasons["observer"] = f"the {method.design} design cannot tell the observers apart"
    for variable in parse_formula(text).variables:
        if variable in reasons:
            raise ModelError(
                f"The formula '{text}' for {name} cannot use '{variable}': {reasons[variable]}. "
                "Remove the term."
            )
