"""Groups of command-line options. Each decorator hands the command one ready-made object."""

import functools
import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import click

from lce_framework.base.counts import MAX_TRANSECTS
from lce_framework.base.errors import LCEError
from lce_framework.base.units import Dimension, parse_quantity
from lce_framework.data import readers
from lce_framework.data.survey.files import UNKNOWN
from lce_framework.files.clock import DATE_ORDERS
from lce_framework.inference.names import ValueName
from lce_framework.inference.parameters import Parameter

if TYPE_CHECKING:
    from lce_framework.data.sightings.sightings import Sightings

Command: TypeAlias = Callable[..., Any]
Decorator: TypeAlias = Callable[[Command], Command]
_NEED_UNITS = ("length", "time", "speed", "area")


class QuantityType(click.ParamType):  # type: ignore[type-arg, unused-ignore]
    """A quantity, which must have a unit if it is a length, time, speed or area. It stays text."""

    def __init__(self, dimension: Dimension) -> None:
        self.name = self.dimension = dimension

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            parse_quantity(value, self.dimension, "It", require_unit=self.dimension in _NEED_UNITS)
        except LCEError as error:
            self.fail(str(error).replace("It: ", ""), param, ctx)
        return value


def assignments_option(flag: str, name: str, metavar: str, help: str) -> Decorator:
    """Return a repeatable option of the form NAME=VALUE, which gives a dictionary."""

    def collect(
        ctx: click.Context, param: click.Parameter, values: Iterable[str]
    ) -> dict[str, str]:
        found: dict[str, str] = {}
        for text in values:
            key, equals, value = (part.strip() for part in text.partition("="))
            if not (key and equals and value):
                raise click.BadParameter(f"write {metavar}, not '{text}'.")
            if found.setdefault(key, value) != value:
                raise click.BadParameter(f"{key} is given twice.")
        return found

    return click.option(flag, name, multiple=True, metavar=metavar, callback=collect, help=help)


def option_group(name: str, build: Callable[..., Any], *options: Decorator) -> Decorator:
    """Return a decorator that adds `options` and passes `build(**their values)` as `name`."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def wrapper(**values: Any) -> Any:
            own = {key: values.pop(key) for key in keys}
            return command(**values, **{name: build(**own)})

        earlier = list(getattr(command, "__click_params__", ()))
        added: list[click.Parameter] = []
        vars(wrapper)["__click_params__"] = added
        for option in reversed(options):
            option(wrapper)
        keys = [str(parameter.name) for parameter in added if parameter.expose_value]
        added[:0] = earlier
        return wrapper

    return decorate


def with_units(values: Mapping[str, str], parameters: Iterable[Parameter]) -> dict[str, Any]:
    """Check that values typed for parameters have units where they must.

    "0.9;0.8" is one value for each observer.
    """
    dimensions = {each.name: each.dimension for each in parameters}
    checked: dict[str, Any] = {}
    for name, text in values.items():
        parts, dimension = text.split(";"), dimensions.get(name, "number")
        numbers = [
            parse_quantity(part, dimension, name, require_unit=dimension in _NEED_UNITS)
            if name in dimensions or ValueName.parse(name).term is not None
            else part
            for part in parts
        ]
        checked[name] = numbers[0] if len(numbers) == 1 else tuple(numbers)
    return checked


def _observers(
    ctx: click.Context, param: click.Parameter, text: str | None
) -> Sequence[str] | None:
    if text == UNKNOWN:
        return text
    if text is not None and text.count(",") != 1:
        raise click.BadParameter("give two labels, the first to pass first, as in port,starboard.")
    return None if text is None else [label.strip() for label in text.split(",")]


LENGTH, TIME = QuantityType("length"), QuantityType("time")
FILE = click.argument("detections", metavar="FILE")
READING = (
    assignments_option("--column", "columns", "NAME=HEADER", "Your header for a standard column."),
    click.option(
        "--observers",
        metavar="FIRST,SECOND",
        callback=_observers,
        help="Your labels for the observers; or unknown, for ccr.",
    ),
    click.option("--encoding", help="The encoding of text files, if it is guessed wrongly."),
)
DESIGN = (
    click.option("--effort", metavar="FILE", help="A table of stretches, or a layer of lines."),
    click.option("--strata", metavar="FILE", help="A table of areas, or a layer of polygons."),
    click.option(
        "--segment", type=LENGTH, help="Cut lines into segments with x and y, of 2km say."
    ),
    click.option("--crs", help="For layers with no coordinate system, and for columns x and y."),
    click.option("--length", type=LENGTH, help="The length of the line, such as 1100km."),
    click.option(
        "--half-width", type=LENGTH, help="From the track to the strip's edge, such as 125m."
    ),
    click.option(
        "--blind", type=LENGTH, help="The half-width of the blind strip under the aircraft."
    ),
    click.option("--lag", type=TIME, help="The time between the observers, such as 20s."),
    click.option(
        "--speed", type=QuantityType("speed"), help="The observers' speed, such as 100knots."
    ),
)
TRUNCATE = click.option(
    "--truncate", type=LENGTH, help="Narrow the strip to this half-width, and leave out the rest."
)
SIGHTINGS = (
    click.option("--regions", metavar="FILE", help="The region table of mrds."),
    click.option("--samples", metavar="FILE", help="The sample table of mrds."),
    click.option("--observations", metavar="FILE", help="The observation table of mrds."),
    click.option("--distance-unit", metavar="UNIT", help="Unless the header gives it, such as m."),
    click.option("--effort-unit", metavar="UNIT", help="Unless the header gives it, such as km."),
    click.option("--area-unit", metavar="UNIT", help="Unless the header gives it, such as km2."),
)
CLOCK = (
    click.option("--date-order", type=click.Choice(DATE_ORDERS), help="For dates like 03/04/2024."),
    click.option(
        "--time-zone",
        metavar="ZONE",
        help="Of times that name none, such as Europe/Oslo or +02:00.",
    ),
)
CAMERA = click.option(
    "--camera",
    "cameras",
    multiple=True,
    metavar="[NAME:]SETTINGS",
    help="Such as pixels=6000x4000,focal_length=50,sensor_width=36,forward=20; or a TOML file.",
)
BOXES = (
    click.option("--class", "classes", multiple=True, metavar="LABEL", help="A class to keep."),
    click.option("--min-confidence", type=float, help="Leave out detections below this."),
)
_COLUMN, _OBSERVERS, _ENCODING = READING
#: What an estimator needs to read images and a detector's output.
IMAGE_OPTIONS = (CAMERA, *BOXES, *CLOCK, _COLUMN, _ENCODING)
FLIGHT = (
    click.option(
        "--track",
        multiple=True,
        metavar="FILE",
        help="The GPS track, if FILE has timed detections. Twice for two aircraft, leader first.",
    ),
    click.option("--legs", metavar="FILE", help="The times on effort along --track."),
    click.option("--second", metavar="FILE", help="Observer 2's detections, if FILE has only 1's."),
    assignments_option(
        "--ahead", "ahead", "NAME=LENGTH", "How far ahead an observer looks, as in aft=-513m."
    ),
    CAMERA,
    click.option("--altitude", type=LENGTH, help="The cameras' height, in place of the track's."),
    assignments_option(
        "--clock-offset", "clock_offset", "NAME=TIME", "How fast an observer's clock is: fore=2s."
    ),
    *CLOCK,
    *BOXES,
)
fix_option = assignments_option(
    "--fix", "fixed", "NAME=VALUE", "Hold a parameter at a value; 'A;B' for each observer."
)
formula_option = assignments_option(
    "--formula",
    "formulas",
    "NAME=FORMULA",
    "Estimate a parameter, as in 'density=~depth' or 'p=~1'.",
)
tau_option = click.option("--tau", type=TIME, help="The mean length of a dive cycle, such as 110s.")
transects_option = click.option(
    "--transects",
    type=click.IntRange(1, MAX_TRANSECTS),
    help="The number of lines, each of --length.",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
seed_option = click.option(
    "--seed", type=click.IntRange(0), help="Makes random results repeatable."
)


goodness_option = click.option("--goodness-of-fit", is_flag=True, help="Add tests of the fit.")


def edges_option(flag: str, help: str) -> Decorator:
    """Return an option for the edges of distance bins, such as 0,40m,80m, which gives a list."""

    def split(ctx: click.Context, param: click.Parameter, text: str | None) -> list[str] | None:
        if text is None:
            return None
        return [LENGTH.convert(edge.strip(), param, ctx) for edge in text.split(",")]

    return click.option(flag, metavar="EDGES", callback=split, help=help)


def with_tau(fixed: Mapping[str, str], tau: str | None) -> dict[str, str]:
    """Add the value of --tau to those of --fix."""
    if tau is not None and "tau" in fixed:
        raise click.UsageError("Give tau once, with --tau or with --fix.")
    return {**fixed, **({} if tau is None else {"tau": tau})}


def flight_arguments(
    detections: str, flight: Mapping[str, Any], others: Mapping[str, Any]
) -> dict[str, Any] | None:
    """Return the arguments of `read_flight` from `FLIGHT` and the other options, given --track."""
    flags = {each.name: each.opts[0] for each in click.get_current_context().command.params}
    given = {name: value for name, value in flight.items() if value not in (None, (), {})}
    if "track" not in given:
        for name in given:
            raise click.UsageError(f"{flags[name]} is for a flight. Give its --track as well.")
        return None
    from lce_framework.data.flights import read_flight

    given |= {name: value for name, value in others.items() if value is not None}
    for name in given.keys() - {"second", *inspect.signature(read_flight).parameters}:
        raise click.UsageError(
            f"{flags[name]} cannot go with --track, which gives the effort, lag and speed itself."
        )
    for name, dimension in (("ahead", LENGTH), ("clock_offset", TIME)):
        for value in given.get(name, {}).values():
            parse_quantity(value, dimension.dimension, flags[name], require_unit=True)
    second = given.pop("second", None)
    return {**given, "detections": detections if second is None else (detections, second)}


def survey_input(command: Command) -> Command:
    """Add FILE and the options of `read_survey` and `read_flight`, and pass them as `survey`."""

    @option_group("usual", dict, FILE, *DESIGN, TRUNCATE, *READING)
    @option_group("flight", dict, *FLIGHT)
    @functools.wraps(command)
    def wrapper(*, usual: dict[str, Any], flight: dict[str, Any], **values: Any) -> Any:
        arguments = flight_arguments(usual["detections"], flight, usual)
        if not arguments:
            return command(**values, survey=readers.read_survey(**usual))
        from lce_framework.data.flights import read_flight

        return command(**values, survey=read_flight(**arguments))

    return wrapper


def _sightings(**keywords: Any) -> "Sightings":
    from lce_framework.data.sightings.files import read_sightings

    # A model that can fit points has the option --transect, which the reader needs too.
    transect = click.get_current_context().params.get("transect") or "line"
    return read_sightings(**keywords, transect=transect)


#: FILE and the options of `read_sightings`, as `sightings`.
sightings_input = option_group("sightings", _sightings, FILE, *SIGHTINGS, *READING)
#: The options of `Design`, as `design`.
design_input = option_group("design", readers.read_design, *DESIGN, *READING, transects_option)
