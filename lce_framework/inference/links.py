"""Link functions."""

from collections.abc import Callable
from typing import Literal, TypeAlias

import attrs
import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, logit

from lce_framework.base.arrays import Floats

LinkName: TypeAlias = Literal["log", "logit", "identity"]
_LARGEST_LOG = 300.0


@attrs.frozen
class Link:
    """A map from a parameter's natural range to the real line, and back."""

    forward: Callable[[ArrayLike], Floats]
    inverse: Callable[[ArrayLike], Floats]
    lower: float
    upper: float


def _log(value: ArrayLike) -> Floats:
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(value))


def _exp(value: ArrayLike) -> Floats:
    return np.asarray(np.exp(np.minimum(value, _LARGEST_LOG)))


def _same(value: ArrayLike) -> Floats:
    return np.asarray(value, dtype=float)


def _arcsech(value: ArrayLike) -> Floats:
    return np.asarray(np.arccosh(1 / np.minimum(np.maximum(value, 1e-100), 1.0)))


def _sech(value: ArrayLike) -> Floats:
    return np.asarray(1 / np.cosh(np.minimum(np.abs(value), _LARGEST_LOG)))


LINKS: dict[LinkName, Link] = {
    "log": Link(_log, _exp, 0.0, np.inf),
    "logit": Link(
        lambda p: np.asarray(logit(_same(p))), lambda x: np.asarray(expit(_same(x))), 0.0, 1.0
    ),
    "identity": Link(_same, _same, -np.inf, np.inf),
}

# The optimiser moves a probability as sech(u). A probability of 1 is then the ordinary stationary
# point u = 0, reached in a few steps, where on the logit scale it is an endless plateau.
FOLDED = Link(_arcsech, _sech, 0.0, 1.0)
