"""The result of a simulation study."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import attrs
import pandas as pd

from lce_framework.base.errors import ModelError, suggest, warn
from lce_framework.base.units import base_unit
from lce_framework.results import text
from lce_framework.results.charts import Chart, Layer
from lce_framework.results.display import plain
from lce_framework.results.export import write_csv
from lce_framework.studies.performance import MEASURES, accuracy, coverage
from lce_framework.studies.replicate import COUNTS, Key, Row, seed_of
from lce_framework.studies.scenarios import DESIGN_QUANTITIES, Scenario, as_number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from lce_framework.studies.study import Study

_WORDS = {"cv": "CV", "rmse": "RMSE"}
_Z = 1.96


@attrs.frozen(kw_only=True, eq=False, repr=False)
class StudyResult:
    """What a study found. Grid values and estimates are in km and s.

    Attributes:
        study: The study that was run.
        table: A row for each scenario, estimator and quantity. `bias`, `median_bias` and `rmse`
            are shares of the truth, and `cv` of the mean. Each `_se` is a Monte Carlo error.
            These leave out the `failed` fits.
        replicates: A row for each fit and quantity, with its seed, and why it failed if it did.
    """

    study: "Study"
    table: pd.DataFrame
    replicates: pd.DataFrame
    _checkpoint_notes: tuple[str, ...] = ()

    @classmethod
    def of(
        cls, study: "Study", scenarios: Sequence[Scenario], results: Mapping[Key, list[Row]]
    ) -> Self:
        """Tabulate finished replicates, and warn of any that failed."""
        records = [
            {
                "scenario": key[0],
                **scenarios[key[0] - 1].labels,
                "replicate": key[1],
                "seed": seed_of(study.seed, key),
                "truth": scenarios[key[0] - 1].truths[row["quantity"]],
                "exact": True,
                **row,
            }
            for key, rows in results.items()
            for row in rows
        ]
        offers = {
            (row["estimator"], kind)
            for row in records
            for kind in study.intervals
            if f"{kind}_lower" in row
        }
        kinds = [kind for kind in study.intervals if any(kind == each for _, each in offers)]
        columns = ["scenario", *study.grid, "replicate", "seed", "estimator", "quantity", "truth"]
        columns += ["estimate", "se", *(f"{k}_{end}" for k in kinds for end in ("lower", "upper"))]
        columns += [*COUNTS, "exact", "failure", "warning"]
        replicates = pd.DataFrame(records, columns=columns)
        rows = []
        for _, group in replicates.groupby(["scenario", "estimator", "quantity"], sort=False):
            first, good = group.iloc[0], group[group["failure"] == ""]
            row = {n: first[n] for n in ("scenario", *study.grid, "estimator", "quantity", "truth")}
            row |= {"replicates": len(group), "failed": len(group) - len(good)}
            row |= {"warned": (good["warning"] != "").sum(), "approximate": (~good["exact"]).sum()}
            row |= accuracy(good["estimate"].to_numpy(float), first["truth"])
            for kind in kinds:
                own = good if (first["estimator"], kind) in offers else good[:0]
                lower, upper = (own[f"{kind}_{end}"].to_numpy(float) for end in ("lower", "upper"))
                row |= coverage(kind, lower, upper, first["truth"])
            rows.append(row | {name: group[name].mean() for name in COUNTS})
        result = cls(study=study, table=pd.DataFrame(rows), replicates=replicates)
        warn(*result.warnings, stacklevel=3)
        return result

    def _tally(self, which: "pd.Series[bool]", column: str | None, words: str) -> list[str]:
        """Say how many of each estimator's fits are among `which`, and the commonest reason."""
        found, total = [], self.study.replicates * self.table["scenario"].nunique()
        for name, rows in self.replicates[which].groupby("estimator", sort=False):
            fits = rows.drop_duplicates(["scenario", "replicate"])
            why = f" Most often: {fits[column].mode().iloc[0]}" if column else ""
            found.append(f"{len(fits)} of {total} fits by '{name}' {words}.{why}")
        return found

    @property
    def warnings(self) -> tuple[str, ...]:
        """Every reason to distrust the table."""
        failed, exact = self.replicates["failure"] != "", self.replicates["exact"]
        return (
            *self._tally(failed, "failure", "failed and are left out, which may flatter it"),
            *self._tally(~failed & ~exact, None, "used an approximate likelihood"),
            *_unlike_densities(self.study),
        )

    @property
    def notes(self) -> tuple[str, ...]:
        """What else a reader should know."""
        rows = self.replicates
        warned = (rows["failure"] == "") & (rows["warning"] != "")
        found = self._tally(warned, "warning", "gave a warning and are included")
        for kind in self.study.intervals:
            if f"{kind}_missing" in self.table and (missing := self.table[f"{kind}_missing"].sum()):
                found.append(f"{missing:.0f} {kind} intervals were missing, and count as misses.")
        return (*found, *self._checkpoint_notes)

    @property
    def _measures(self) -> list[str]:
        return [*MEASURES, *(name for name in self.table.columns if name.endswith("_coverage"))]

    def __str__(self) -> str:
        study, parts = self.study, []
        for quantity, table in self.table.groupby("quantity", sort=False):
            shown = table.set_index("scenario")[[*study.grid, "estimator", "truth", "failed"]]
            for name in self._measures:
                shown[_words(name).removesuffix(" coverage")] = [
                    "–" if math.isnan(value) else f"{100 * value:.1f} ({100 * se:.1f})"
                    for value, se in zip(table[name], table[f"{name}_se"], strict=True)
                ]
            for name, heading in zip(COUNTS, ("n1", "n2", "m"), strict=True):
                shown[heading] = table[name].to_numpy()
            parts.append(f"{quantity}\n{text.format_table(shown)}")
        key = (
            f"Bias, CV, RMSE and the coverage of {100 * study.level:g}% intervals are "
            "percentages, with Monte Carlo errors in brackets. n1 and n2 are mean detections, and "
            "m is mean duplicates. Other values are in km and s."
        )
        parts = [
            f"Simulation study: {study.replicates} surveys in each scenario, seed {study.seed}",
            text.format_remarks("WARNING", self.warnings),
            *parts,
            text.format_remarks("Note", [key, *self.notes]),
        ]
        return "\n\n".join(part for part in parts if part)

    def __repr__(self) -> str:
        failed = self.table["failed"].sum()
        return f"<StudyResult: {len(self.replicates)} estimates, {failed} failed>"

    def to_dict(self) -> dict[str, Any]:
        """Return what `--json` prints. A number that is not known or not finite is None."""
        result = {
            "replicates": self.study.replicates,
            "seed": self.study.seed,
            "level": self.study.level,
            "table": self.table.to_dict("records"),
            "warnings": self.warnings,
            "notes": self.notes,
        }
        return {key: plain(value) for key, value in result.items()}

    def to_csv(self, path: str | Path, *, replicates: bool = False) -> None:
        """Write `table`, or `replicates`, as a CSV file that is safe in a spreadsheet."""
        write_csv(self.replicates if replicates else self.table, path)

    def chart(
        self, measure: str = "cv", /, *, by: str | None = None, quantity: str | None = None
    ) -> Chart:
        """Return the numbers that `plot` draws."""
        axes, quantities = list(self.study.grid), list(self.study.quantities)
        by, quantity = by or (axes[0] if len(axes) == 1 else "scenario"), quantity or quantities[0]
        for name, known in (
            (measure, self._measures),
            (by, ["scenario", *axes, *COUNTS]),
            (quantity, quantities),
        ):
            if name not in known:
                raise ModelError(f"This study cannot plot '{name}'. {suggest(name, known)}")
        table = self.table[(self.table["quantity"] == quantity) & self.table[measure].notna()]
        series = ["estimator", *(name for name in axes if by in axes and name != by)]
        layers = []
        for labels, rows in table.groupby(series, sort=False):
            y, margin = 100 * rows[measure], 100 * _Z * rows[f"{measure}_se"]
            data = pd.DataFrame({"x": rows[by], "y": y, "lower": y - margin, "upper": y + margin})
            named = (f"{name} {label}" for name, label in zip(series[1:], labels[1:], strict=True))
            label = ", ".join([str(labels[0]), *named])
            layers.append(Layer("points", label, data.reset_index(drop=True)))
        return Chart(
            title=f"{quantity}: {_words(measure)}, with 95% Monte Carlo intervals",
            x_label=by.replace("_", " ") + self._unit(by),
            y_label=f"{_words(measure)} (%)",
            layers=layers,
        )

    def _unit(self, axis: str) -> str:
        parameters = getattr(getattr(self.study.truth, "parts", None), "parameters", ())
        units = {each.name: each.unit for each in parameters}
        units |= {name: base_unit(dimension) for name, dimension in DESIGN_QUANTITIES.items()}
        return f" ({units[axis]})" if units.get(axis) else ""

    def plot(
        self,
        measure: str = "cv",
        /,
        *,
        by: str | None = None,
        quantity: str | None = None,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draw a measure, such as "bias" or "wald_coverage", against an axis of the grid."""
        from lce_framework.results.drawing import draw

        chart = self.chart(measure, by=by, quantity=quantity)
        cautions = {"SOME FITS FAILED": "failed", "APPROXIMATE": "approximate"}
        caution = ", ".join(words for words, name in cautions.items() if self.table[name].any())
        return draw(chart, ax=ax, caution=caution)


def _words(measure: str) -> str:
    return _WORDS.get(measure, measure.replace("_", " "))


def _unlike_densities(study: "Study") -> list[str]:
    """Warn of each estimator whose mean density is set against the density of occupied habitat."""
    if "density" not in study.quantities or study.quantities["density"] is not None:
        return []
    fixed = getattr(study.truth, "fixed", {})
    if not any(as_number((fixed | each.values).get("empty", 0)) for each in study._scenarios):
        return []
    return [
        f"The true density is that of occupied habitat, but '{name}' has no empty habitat and "
        "estimates the mean over all of it. Its bias and coverage of density are then misleading. "
        "Study 'abundance[Total]', or give the true mean: quantities={'density': ...}."
        for name, estimator in study.estimators.items()
        if not getattr(estimator, "empty_habitat", False)
    ]
