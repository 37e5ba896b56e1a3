"""Recognises multipliers that are missing, upside down or counted twice."""

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING

from lce_plugins.mrds.multipliers import Multipliers

if TYPE_CHECKING:
    from lce_plugins.mrds.fit import MRDSFit

#: The headers, in lower case and with letters alone, under which data carry a multiplier.
_HEADERS = {
    "cue_rate": "cuerate",
    "sampling_fraction": "sampl(e|ing)fraction",
    "dung_rate": "(dung|production|defa?ecation)rate",
    "decay_time": "decay(time|rate)",
}
_LEAST_DUNG_RATE = 0.2


def multiplier_warnings(fit: "MRDSFit") -> list[str]:
    """Return the reasons to doubt a fit's multipliers, or its lack of them."""
    found = [] if fit.model.dives is None else list(fit.model.dives.warnings)
    return [*found, *_counted_twice(fit), *_unlikely_values(fit.multipliers), *_missing(fit)]


def _counted_twice(fit: "MRDSFit") -> Iterator[str]:
    given = fit.multipliers.keys()
    if "g0" in given and fit.likelihood.curves.method.histories:
        yield (
            "The two observers already estimate p(0), so g0 corrects twice for what they miss. "
            "Use method='ds', or give only the availability."
        )
    if {"g0", "availability"} <= given:
        yield (
            "Abundance is divided by both g0 and availability. A g0 from an LCE or circle-back "
            "fit already allows for diving: if this one does, leave out the availability."
        )
    if "sampling_fraction" in given and fit.model.sides == 1:
        yield (
            "sides=1 already halves the area searched, and sampling_fraction reduces it again. "
            "If both stand for searching one side of the line, give only one of them."
        )
    if {"cue_rate", "dung_rate"} <= given:
        yield "Abundance is divided by both cue_rate and dung_rate. Give the one that was counted."


def _unlikely_values(multipliers: Multipliers) -> Iterator[str]:
    for name, (value, se) in multipliers.items():
        if se > value:
            yield (
                f"The standard error of {name}, {se:g}, exceeds its value, {value:g}. Check that "
                "they are not swapped, and that the error is not a CV in percent."
            )
    if "dung_rate" not in multipliers:
        return
    (rate, _), (days, _) = multipliers["dung_rate"], multipliers["decay_time"]
    if rate < _LEAST_DUNG_RATE or days < 1:
        yield (
            f"One animal is taken to leave {rate:g} piles a day, each of which lasts {days:g} "
            "days. If either number is upside down, as a rate of decay is, give its reciprocal."
        )


def _missing(fit: "MRDSFit") -> Iterator[str]:
    for name, pattern in _HEADERS.items():
        for header in map(str, fit.data.records.columns):
            is_named = re.fullmatch(pattern, re.sub("[^a-z]", "", header.lower()))
            if is_named and name not in fit.multipliers:
                yield (
                    f"The column '{header}' was not used, as multipliers are not read from the "
                    f"data. Give multipliers={{'{name}': VALUE}} (--multiplier {name}=VALUE), or "
                    "remove the column if the effort already allows for it."
                )
    at_points = fit.data.transect == "point" and fit.data.has_effort
    if at_points and "cue_rate" not in fit.multipliers and (fit.data.transects["length"] % 1).any():
        yield (
            "At points the effort counts visits, but some efforts are not whole numbers. If they "
            "are minutes, give a cue_rate. If they are lengths of lines, leave out "
            "transect='point' (--transect point)."
        )
