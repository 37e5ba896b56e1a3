"""Animal density from two-observer surveys, without matching duplicates."""

from typing import TYPE_CHECKING

from lce_framework.base.lazy import collector_paused, lazy_exports

with collector_paused():
    from lce_framework.base.errors import (
        DataError,
        EnumerationError,
        LCEError,
        LCEWarning,
        ModelError,
        PluginError,
    )
    from lce_framework.base.version import __version__ as __version__
    from lce_framework.components.availability import Availability, Kronecker, MarkovChain
    from lce_framework.components.detection import Detection
    from lce_framework.components.enumerator import Enumerator, PairingSum
    from lce_framework.components.graph import PairGraph
    from lce_framework.components.hookspecs import hookimpl
    from lce_framework.components.movement import Movement
    from lce_framework.components.registry import Registry
    from lce_framework.components.states import State
    from lce_framework.data.readers import read_survey
    from lce_framework.data.survey.design import Design
    from lce_framework.data.survey.survey import Survey
    from lce_framework.inference.estimates import Estimate
    from lce_framework.inference.parameters import Parameter
    from lce_framework.results.bootstrap import Bootstrap
    from lce_framework.results.comparison import compare
    from lce_framework.results.estimator import Estimator
    from lce_framework.results.export import write_csv
    from lce_framework.results.fit import Fit
    from lce_framework.results.goodness import GoodnessOfFit
    from lce_framework.two_pass.fit import SurveyFit
    from lce_framework.two_pass.model import Model

# A plain fit needs none of these, so each is imported when it is first used.
if TYPE_CHECKING:
    from lce_framework.data.camera import Camera
    from lce_framework.data.dives.files import read_dives
    from lce_framework.data.dives.record import Dives
    from lce_framework.data.flights import read_flight
    from lce_framework.data.sightings.files import read_sightings
    from lce_framework.data.sightings.sightings import Sightings
    from lce_framework.results.saving import load
    from lce_framework.studies.plan import read_plan
    from lce_framework.studies.result import StudyResult
    from lce_framework.studies.study import Study
    from lce_framework.two_pass.forecast.forecast import Forecast, forecast
else:
    __getattr__ = lazy_exports(
        __name__,
        {
            "Camera": "data.camera",
            "Dives": "data.dives.record",
            "read_dives": "data.dives.files",
            "read_flight": "data.flights",
            "read_sightings": "data.sightings.files",
            "Sightings": "data.sightings.sightings",
            "load": "results.saving",
            "read_plan": "studies.plan",
            "StudyResult": "studies.result",
            "Study": "studies.study",
            "Forecast": "two_pass.forecast.forecast",
            "forecast": "two_pass.forecast.forecast",
        },
    )

#: The path of the script that users of R source.
R_SETUP = f"{__path__[0]}/setup.R"

__all__ = [
    "R_SETUP",
    "Availability",
    "Bootstrap",
    "Camera",
    "DataError",
    "Design",
    "Detection",
    "Dives",
    "EnumerationError",
    "Enumerator",
    "Estimate",
    "Estimator",
    "Fit",
    "Forecast",
    "GoodnessOfFit",
    "Kronecker",
    "LCEError",
    "LCEWarning",
    "MarkovChain",
    "Model",
    "ModelError",
    "Movement",
    "PairGraph",
    "PairingSum",
    "Parameter",
    "PluginError",
    "Registry",
    "Sightings",
    "State",
    "Study",
    "StudyResult",
    "Survey",
    "SurveyFit",
    "compare",
    "forecast",
    "hookimpl",
    "load",
    "read_dives",
    "read_flight",
    "read_plan",
    "read_sightings",
    "read_survey",
    "write_csv",
]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
