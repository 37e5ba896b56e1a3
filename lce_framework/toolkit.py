"""Public building blocks for plugin authors."""

from typing import TYPE_CHECKING

from lce_framework.base.arrays import Bools, Floats, Ints, distinct, expand_ranges, matrix, vector
from lce_framework.base.counts import as_whole, check_count, random_generator
from lce_framework.base.errors import one_of, suggest
from lce_framework.base.lazy import Deferred, lazy_exports
from lce_framework.base.mappings import Frequencies, as_mapping
from lce_framework.base.quadrature import gauss_legendre
from lce_framework.base.units import Quantity, parse_quantity, unit_factor
from lce_framework.commands.guard import OutputPath
from lce_framework.commands.options import (
    IMAGE_OPTIONS,
    QuantityType,
    assignments_option,
    edges_option,
    fix_option,
    formula_option,
    goodness_option,
    option_group,
    sightings_input,
    survey_input,
    tau_option,
    with_tau,
    with_units,
)
from lce_framework.commands.output import Output, fit_output
from lce_framework.components.hookspecs import Factories
from lce_framework.components.movement import Reach
from lce_framework.components.registry import installed
from lce_framework.components.states import Passage, Strip, Values, passage_time
from lce_framework.components.tagged import TaggedDives, up_and_down
from lce_framework.data.geometry.geography import Geography
from lce_framework.data.geometry.projection import LocalProjection
from lce_framework.data.stratification import stratify
from lce_framework.data.survey.effort import Runs
from lce_framework.data.survey.sides import with_sides
from lce_framework.files.clock import Clock
from lce_framework.files.degrees import read_position
from lce_framework.files.layers import (
    has_shapes,
    layer_driver,
    require_gis,
    with_positions,
    without_shapes,
    write_layers,
)
from lce_framework.files.layout import Layout
from lce_framework.files.reader import read_table
from lce_framework.files.table import Doubt, Problems, Table, label
from lce_framework.inference.chain import ChainRule
from lce_framework.inference.derivatives import (
    Expansion,
    Objective,
    jacobian,
    objective_from_values,
    stencil,
)
from lce_framework.inference.estimates import wald
from lce_framework.inference.formulas import parse_formula
from lce_framework.inference.names import ValueName
from lce_framework.inference.optimum import Optimum, maximise
from lce_framework.inference.parameters import Estimand, ParameterSet, check_choices
from lce_framework.results.abundance import Counts, Split, abundance_table, total_estimate
from lce_framework.results.abundance.density import Detections, FittedDensity
from lce_framework.results.abundance.region import Region
from lce_framework.results.bootstrap import choose_seed
from lce_framework.results.charts import Chart, Layer
from lce_framework.results.goodness import compare_counts
from lce_framework.results.sensitivity import Assumption
from lce_framework.results.text import format_table
from lce_framework.two_pass.assumptions import dive_assumptions, survey_assumptions
from lce_framework.two_pass.checks import gap_tests
from lce_framework.two_pass.likelihood.candidates import neighbours
from lce_framework.two_pass.likelihood.marks import Mark
from lce_framework.two_pass.likelihood.sectors import Sectors, default_sector_length
from lce_framework.two_pass.likelihood.starting import close_pair_spreads

# A plain fit needs none of these, so each is imported when it is first used.
if TYPE_CHECKING:
    from lce_framework.commands.fitting import Fitting, fit_options, model_options
    from lce_framework.data.camera import Pose, as_cameras
    from lce_framework.data.sightings.bins import (
        DistanceBins,
        as_edges,
        distances_in,
        table_distances,
    )
    from lce_framework.data.sightings.transects import (
        expected_groups,
        read_transects,
        scatter_groups,
        sum_by_transect,
    )
    from lce_framework.files.boxes import BOX_LAYOUT, box_centres, read_boxes, select_boxes
    from lce_framework.files.times import TIME_ALIASES, read_times
    from lce_framework.results.abundance.horvitz_thompson import HorvitzThompson
    from lce_framework.results.formula_checks import check_robust_levels, check_simulated_terms
    from lce_framework.two_pass.options import model_input
else:
    _LATE = {
        "commands.fitting": ["Fitting", "fit_options", "model_options"],
        "data.camera": ["Pose", "as_cameras"],
        "data.sightings.bins": ["DistanceBins", "as_edges", "distances_in", "table_distances"],
        "data.sightings.transects": [
            "expected_groups",
            "read_transects",
            "scatter_groups",
            "sum_by_transect",
        ],
        "files.boxes": ["BOX_LAYOUT", "box_centres", "read_boxes", "select_boxes"],
        "files.times": ["TIME_ALIASES", "read_times"],
        "results.abundance.horvitz_thompson": ["HorvitzThompson"],
        "results.formula_checks": ["check_robust_levels", "check_simulated_terms"],
        "two_pass.options": ["model_input"],
    }
    __getattr__ = lazy_exports(
        "lce_framework", {name: module for module, names in _LATE.items() for name in names}
    )

__all__ = [
    "BOX_LAYOUT",
    "IMAGE_OPTIONS",
    "TIME_ALIASES",
    "Assumption",
    "Bools",
    "ChainRule",
    "Chart",
    "Clock",
    "Counts",
    "Deferred",
    "Detections",
    "DistanceBins",
    "Doubt",
    "Estimand",
    "Expansion",
    "Factories",
    "FittedDensity",
    "Fitting",
    "Floats",
    "Frequencies",
    "Geography",
    "HorvitzThompson",
    "Ints",
    "Layer",
    "Layout",
    "LocalProjection",
    "Mark",
    "Objective",
    "Optimum",
    "Output",
    "OutputPath",
    "ParameterSet",
    "Passage",
    "Pose",
    "Problems",
    "Quantity",
    "QuantityType",
    "Reach",
    "Region",
    "Runs",
    "Sectors",
    "Split",
    "Strip",
    "Table",
    "TaggedDives",
    "ValueName",
    "Values",
    "abundance_table",
    "as_cameras",
    "as_edges",
    "as_mapping",
    "as_whole",
    "assignments_option",
    "box_centres",
    "check_choices",
    "check_count",
    "check_robust_levels",
    "check_simulated_terms",
    "choose_seed",
    "close_pair_spreads",
    "compare_counts",
    "default_sector_length",
    "distances_in",
    "distinct",
    "dive_assumptions",
    "edges_option",
    "expand_ranges",
    "expected_groups",
    "fit_options",
    "fit_output",
    "fix_option",
    "format_table",
    "formula_option",
    "gap_tests",
    "gauss_legendre",
    "goodness_option",
    "has_shapes",
    "installed",
    "jacobian",
    "label",
    "layer_driver",
    "lazy_exports",
    "matrix",
    "maximise",
    "model_input",
    "model_options",
    "neighbours",
    "objective_from_values",
    "one_of",
    "option_group",
    "parse_formula",
    "parse_quantity",
    "passage_time",
    "random_generator",
    "read_boxes",
    "read_position",
    "read_table",
    "read_times",
    "read_transects",
    "require_gis",
    "scatter_groups",
    "select_boxes",
    "sightings_input",
    "stencil",
    "stratify",
    "suggest",
    "sum_by_transect",
    "survey_assumptions",
    "survey_input",
    "table_distances",
    "tau_option",
    "total_estimate",
    "unit_factor",
    "up_and_down",
    "vector",
    "wald",
    "with_positions",
    "with_sides",
    "with_tau",
    "with_units",
    "without_shapes",
    "write_layers",
]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
