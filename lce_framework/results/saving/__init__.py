"""Saved fits: one JSON file with the data, the model and the results.

`document` is the file and `migrations` its older versions. `values`, `tables` and `objects` spell
its contents, and `verification` makes sure that a rebuilt fit is the one that was saved.
"""

import platform
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
import pandas as pd
import scipy

from lce_framework.base.errors import DataError, LCEError, PluginError, warn
from lce_framework.base.version import __version__
from lce_framework.components.registry import Registry
from lce_framework.inference.formulas.scanner import OLD_OFFSETS
from lce_framework.inference.optimum import Optimum
from lce_framework.results.display import plain
from lce_framework.results.saving import document, verification
from lce_framework.results.saving.objects import decode_object, encode_object
from lce_framework.results.saving.values import decode, encode

if TYPE_CHECKING:
    from lce_framework.results.fit import Fit

__all__ = ["load", "save"]

_OF_SMOOTHS = ("smooth_sd", "smooth_df", "interval_shift")  # An older optimum lacks them.


def save(
    fit: "Fit",
    path: str | Path,
    *,
    seed: int | None = None,
    extras: Mapping[str, Any] | None = None,
) -> None:
    """Write a fit as JSON.

    `extras` are further results to put on record, such as a bootstrap, and `seed` is the one that
    made them. Without it the seed is the first that they, or the fit, report.
    """
    registry = getattr(fit.model, "registry", None)
    model = encode_object(fit.model, "model", registry)
    seeds = [seed, *(each.get("seed") for each in (extras or {}).values())]
    seeds += [fit.settings.get("seed"), getattr(fit.model, "seed", None)]
    optimum = attrs.asdict(fit.optimum, recurse=False)
    content = {
        "software": _software(),
        "title": fit.title,
        "seed": plain(next((each for each in seeds if each is not None), None)),
        # Profiles can take far longer than the fit, and the loaded fit can still give them.
        "results": fit.to_dict(interval=fit._quick_interval) | plain(extras or {}),
        "model": model,
        "settings": encode_object(fit.settings, "the fit's settings", registry),
        "check": verification.record(fit),
        "optimum": encode({k: np.asarray(v).tolist() for k, v in optimum.items()}, "the optimum"),
        "data": encode_object(fit.data, "data", registry),
    }
    document.write(content, path)


def load(path: str | Path, *, registry: Registry | None = None) -> "Fit":
    """Read a fit that `Fit.save` or `--out` wrote, in this release or an earlier one.

    `registry` is needed if the model has components that no installed plugin offers. Nothing in
    the file is run as code.
    """
    content = document.read(path)
    try:
        model, data, settings = (
            decode_object(content[part], registry) for part in ("model", "data", "settings")
        )
        optimum = _decode_optimum(content["optimum"])
        fit: Fit = model.restore(data, optimum, settings)
        if fit.parameters.size != len(optimum.theta):
            raise DataError("Its model now has a different number of parameters.")
        differences = verification.verify(fit, content["check"])
        fit.announce()
    except PluginError as error:
        raise PluginError(
            f"Cannot load {path}. {error} Install the plugin that the fit used, or register it "
            "and give lce.load(path, registry=registry)."
        ) from error
    except LCEError as error:
        raise DataError(f"Cannot load {path}. {error} {_advice(content)}") from error
    except Exception as error:
        raise DataError(
            f"Cannot load {path}: its contents do not make a fit ({type(error).__name__}: "
            f"{error}). {_advice(content)}"
        ) from error
    if OLD_OFFSETS in str(content["model"]):
        warn(
            f"{path} has a formula with an offset that is subtracted, or inside an interaction or "
            "a function. It opens as release 0.1.0 read it, which may not be what was meant. "
            "Write each offset as a term of its own, and fit again."
        )
    if differences:
        warn(
            f"{path} has the estimates that were saved, but this software does not reproduce "
            f"{differences}. Do not trust its intervals or abundances until you fit it again, "
            "with fit.model.fit(fit.data)."
        )
    return fit


def _advice(content: Mapping[str, Any]) -> str:
    software = content.get("software")
    release = software.get("lce-framework") if isinstance(software, dict) else None
    saved = f"It was saved by lce-framework {release}. " if release else ""
    return f"{saved}Open it with the software that it lists, or read its 'results' as text."


def _software() -> dict[str, str]:
    """The versions of everything that the numbers depend on, including other people's plugins."""
    versions = {"lce-framework": __version__}
    entries = metadata.entry_points(group="lce_framework")
    for package in dict.fromkeys(entry.dist for entry in entries if entry.dist is not None):
        versions.setdefault(package.name, package.version)
    versions |= {library.__name__: library.__version__ for library in (np, scipy, pd)}
    return versions | {"python": platform.python_version(), "system": platform.system()}


def _decode_optimum(saved: Any) -> Optimum:
    fields = decode(saved)
    size = len(fields["theta"])

    def rows(name: str) -> Any:
        return np.array(fields[name], dtype=float).reshape(len(fields[name]), size)

    return Optimum(
        theta=np.array(fields["theta"], dtype=float).reshape(size),
        log_likelihood=float(fields["log_likelihood"]),
        covariance=rows("covariance").reshape(size, size),
        converged=fields["converged"] is True,
        boundary=rows("boundary"),
        confounded=rows("confounded"),
        other_maxima=tuple(map(float, fields["other_maxima"])),
        **{name: tuple(map(float, fields.get(name, ()))) for name in _OF_SMOOTHS},
    )
