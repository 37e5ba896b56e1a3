"""A fit as HTML: tables for a notebook, and a self-contained page with its plots."""

import base64
import inspect
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from html import escape
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from lce_framework.base.errors import LCEError
from lce_framework.base.version import __version__
from lce_framework.files.atomic import replacing
from lce_framework.inference.names import ValueName
from lce_framework.results import text
from lce_framework.results.abundance import brief, is_log_normal
from lce_framework.results.answer import answer, answer_interval, typeset
from lce_framework.results.charts import Chart
from lce_framework.results.display import log_normal_clause
from lce_framework.results.maps.charts import map_charts
from lce_framework.results.meanings import meanings
from lce_framework.results.sensitivity import TITLE, Outline

if TYPE_CHECKING:
    from lce_framework.results.fit import Fit

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
# Styles that must also hold in a notebook are given on the elements themselves.
_ALARM = "border-left:5px solid #a50f15;background:#fdf0ef;color:#1a1a1a;padding:0.3em 1em"
_ANSWER = "font-size:1.2em;border-left:5px solid #2166ac;padding:0.4em 0.85em"
_BOUND = "Where an end is marked 'bound', the data set no limit short of what is possible."
_GLOSS = "font-weight:normal;font-size:0.88em;opacity:0.8"
_LEFT, _RIGHT = "text-align:left", "text-align:right;white-space:nowrap"
_TITLES = {
    "abundance": "Abundance of groups",
    "abundance_individuals": "Abundance of individuals",
    "covered_abundance": "Abundance in the strips searched",
    "variance_shares": "Shares of the variance in the abundance of groups",
    "variance_shares_individuals": "Shares of the variance in the abundance of individuals",
    "tags": "The tags beside the survey",
}
_TWO_INTERVALS = (
    "The answer at the top has a profile interval, which follows the likelihood more closely than "
    "these do. Prefer it where they differ."
)
_SMOOTHS = (
    " The penalised terms were {terms}. Their penalties were chosen by Laplace's approximation to "
    "the marginal likelihood. Wald intervals come from a fit with a tenth of each smooth's penalty."
)
_INTERVALS = {
    "profile": "profile-likelihood intervals",
    "wald": "Wald intervals, symmetric on the link scale",
}


def fit_html(fit: "Fit") -> str:
    """Return the tables of a fit, for a notebook."""
    parts = [_tag("h3", fit.title), *_sections(fit, None, 0.95, "h4")]
    # These classes keep a notebook from typesetting a label such as "$a$" as mathematics.
    return "\n".join(['<div class="tex2jax_ignore mathjax_ignore">', *parts, "</div>"])


def write_report(
    fit: "Fit",
    path: str | Path,
    *,
    interval: str | None = None,
    level: float = 0.95,
    extras: Mapping[str, object] | None = None,
    cells: object = None,
) -> None:
    """Write one page that needs no other file. Each of the `extras` is shown as it prints.

    `cells` are a result of `fit.map`, to draw in place of the usual map of density.
    """
    body = [_tag("h1", fit.title), *_sections(fit, interval, level, "h2")]
    for name, extra in (extras or {}).items():
        body += [_tag("h2", _title(name)), _tag("pre", str(extra))]
    if charts := fit.charts() | map_charts(fit, cells):
        choices = {"interval": interval, "level": level}
        body += [_tag("h2", "Plots"), *(_figure(fit, k, v, choices) for k, v in charts.items())]
    body += _methods(fit, interval, level)
    style = (resources.files("lce_framework.results") / "report.css").read_text(encoding="utf-8")
    page = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        _tag("title", ": ".join([*fit.flags, fit.title])),
        f"<style>\n{style}</style>\n</head>\n<body>",
        *body,
        _tag("footer", f"Made by lce-framework {__version__}."),
        "</body>\n</html>\n",
    ]
    with replacing(path) as stream:
        stream.write("\n".join(page))


def _tag(name: str, content: str, style: str = "") -> str:
    """Wrap text in an element, escaped so that it stays text."""
    opening = f'{name} style="{style}"' if style else name
    return f"<{opening}>{escape(content)}</{name}>"


def _title(name: str) -> str:
    return _TITLES.get(name, name.replace("_", " ").capitalize())


def _list(items: Iterable[str]) -> str:
    return f"<ul>{''.join(_tag('li', item, _LEFT) for item in items)}</ul>"


def _table(
    rows: Sequence[Sequence[str]],
    left: Collection[int],
    *,
    heading: bool = True,
    glosses: Mapping[str, str] | None = None,
) -> str:
    """Lay out rows of text. `glosses` are words to put under the names in the first column."""

    def line(row: Sequence[str], tag: str) -> str:
        gloss = (glosses or {}).get(row[0])
        under = _tag("div", gloss, _GLOSS) if gloss else ""
        cells = (
            _tag(tag, cell, _LEFT if index in left else _RIGHT)
            for index, cell in enumerate(row[1:], start=1)
        )
        return f'<tr><th style="{_LEFT}">{escape(row[0])}{under}</th>{"".join(cells)}</tr>'

    head = f"<thead>{line(rows[0], 'th')}</thead>" if heading else ""
    body = "\n".join(line(row, "td") for row in (rows[1:] if heading else rows))
    return f'<div style="overflow-x:auto"><table>{head}<tbody>\n{body}\n</tbody></table></div>'


def _sections(fit: "Fit", interval: str | None, level: float, heading: str) -> list[str]:
    # Working out an interval can add a warning, so these come before the warnings are read.
    estimates, sentences = _estimate_rows(fit, interval, level), answer(fit, interval, level)
    parts = []
    if fit.flags or fit.warnings:
        alarm = _tag("strong", ", ".join(fit.flags) or "WARNING")
        parts.append(
            f'<div role="alert" style="{_ALARM}"><p>{alarm}</p>{_list(fit.warnings)}</div>'
        )
    parts += [_tag("p", sentences, _ANSWER), _tag(heading, "What it rests on")]
    if outline := Outline.of(fit):
        rows = outline.rows()
        rows[0] = ["assumption", *map(typeset, rows[0][1:])]
        parts += [_tag("p", f"{TITLE}:"), _table(rows, {0}), _tag("p", outline.advice())]
    parts += [
        _tag("p", "The data and the model:"),
        _table(list((fit.describe() | fit.facts()).items()), {0, 1}, heading=False),
        _tag(heading, "Estimates"),
        _table(estimates, {0}, glosses=_glosses(fit, [row[0] for row in estimates[1:]])),
    ]
    if any("bound (" in row[4] for row in estimates):
        parts.append(_tag("p", _BOUND))
    for name, table in fit.tables(interval=interval, level=level).items():
        clause = log_normal_clause(table, interval, level)
        parts += [
            _tag(heading, _title(name) + clause),
            _table(_table_rows(name, table, level), {0}),
        ]
        if name == "abundance" and clause and answer_interval(fit, interval) == "profile":
            parts.append(_tag("p", _TWO_INTERVALS))
    if fit.notes:
        parts += [_tag(heading, "Notes"), _list(fit.notes)]
    return parts


def _estimate_rows(fit: "Fit", interval: str | None, level: float) -> list[list[str]]:
    """List the estimates and then the fixed values."""
    estimates = fit.estimates(interval=interval, level=level)
    kind = f"{100 * level:g}% {fit.interval_kind(interval).replace('wald', 'Wald')} interval"
    head, *rows = text.estimate_rows(estimates, kind)
    for name, (value, unit) in fit.parameters.fixed_values().items():
        rows.append([name, f"{value:g}", "", "", "fixed", unit])
    return [head, *([*row[:-1], typeset(row[-1])] for row in rows)]


def _glosses(fit: "Fit", names: Sequence[str]) -> dict[str, str]:
    """Give plain words to the first of each parameter's rows."""
    unused, found = meanings(fit), {}
    for name in names:
        parts = ValueName.parse(name)
        if words := typeset(unused.pop(parts.parameter, "")):
            found[name] = words if parts.term is None else f"a term in the formula for: {words}"
    return found


def _table_rows(name: str, table: pd.DataFrame, level: float) -> list[list[str]]:
    shown = brief(table)
    if "cv" in shown and shown["cv"].dtype.kind == "f":
        shown = shown.assign(cv=[f"{cv:.0%}" if cv < 10 else "–" for cv in shown["cv"]])
    head, *rows = text.table_rows(shown)
    return [_headings(name, head, level), *rows]


def _headings(table: str, columns: list[str], level: float) -> list[str]:
    """Spell the names of columns with their units, and with spaces at which they can wrap."""
    fuller = {end: f"{end} {100 * level:g}%" for end in ("lower", "upper")}
    if table.startswith("abundance"):
        fuller |= {"area": "area (km²)", "density": "density (per\u00a0km²)"}
    return [columns[0], *(fuller.get(name, name.replace("_", " ")) for name in columns[1:])]


def _figure(
    fit: "Fit", name: str, make: Callable[..., Chart], choices: Mapping[str, object]
) -> str:
    from lce_framework.results.drawing import as_svg

    accepted = inspect.signature(make).parameters
    try:
        chart = make(**{k: v for k, v in choices.items() if k in accepted and v is not None})
    except LCEError as error:
        return _tag("p", f"The plot '{name}' could not be drawn. {error}")
    picture = base64.b64encode(as_svg(chart, ", ".join(fit.flags))).decode("ascii")
    description = escape(f"{chart.title}: {chart.y_label} against {chart.x_label}")
    image = f'<img alt="{description}" src="data:image/svg+xml;base64,{picture}">'
    return f"<figure>{image}{_tag('figcaption', chart.caption) if chart.caption else ''}</figure>"


def _methods(fit: "Fit", interval: str | None, level: float) -> list[str]:
    paragraph, references = fit.methods()
    if fit.parameters.smooths:
        paragraph += _SMOOTHS.format(terms=", ".join(fit.smooths().index))
    kind = fit.interval_kind(interval)
    intervals = _INTERVALS.get(kind, f"{kind} intervals")
    paragraph += f" Parameters are given with {100 * level:g}% {intervals}."
    abundance = fit.tables(interval=interval, level=level).get("abundance")
    if abundance is not None and is_log_normal(abundance) and "log-normal" not in paragraph:
        paragraph += " The tables of abundance have log-normal intervals."
    paragraph += f" The analysis used lce-framework {__version__}."
    parts = [_tag("h2", "Methods"), _tag("p", paragraph)]
    if references:
        parts += [_tag("h2", "References"), _list(references)]
    return parts
