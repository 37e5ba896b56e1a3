"""Each task that the first release could do, against that release. None should be slower."""

from peers import in_turns, reference_file

SETUP = """
import os, pathlib, tempfile, warnings
import lce_framework as lce
from lce_plugins import binned, ccr, circle_back, mrds
warnings.simplefilter("ignore")
data, scratch = pathlib.Path(os.environ["LCE_REFERENCE_DIR"], "data"), tempfile.TemporaryDirectory()
saved, page = pathlib.Path(scratch.name, "fit.json"), pathlib.Path(scratch.name, "fit.html")
flight = dict(length="1100km", half_width="125m", lag="248s", speed="100knots")
tau, truth = {"tau": "110 s"}, dict(density=1.24, gamma=0.8, sigma=0.01)
porpoise, model = lce.read_survey(data / "porpoise.csv", **flight), lce.Model(fixed=tau)
tees = lce.read_sightings(data / "golftees.csv", distance_unit="m", effort_unit="m", area_unit="m2")
birds = lce.read_sightings(data / "waterfowl.csv", distance_unit="m")
teams = mrds.Model(method="io", width="4 m")
"""
FITTED = "fit = model.fit(porpoise)"
CIRCLED = """
design = lce.Design(transects=150, length="90 km", half_width="500 m", lag="180 s", speed="50 m/s")
values = dict(density=0.1, p=0.5, scale=0.2, shape=5, animal_speed="1.6 m/s")
circled = circle_back.Simulator().simulate(design, seed=0, **values)
"""
LONG = "long = model.simulate(lce.Design(**flight | {'length': 2e5}), seed=1, **truth)"
#: What to prepare, and what to time.
TASKS = {
    "Read a survey": ("", "lce.read_survey(data / 'porpoise.csv', **flight)"),
    "Read sightings": ("", "lce.read_sightings(data / 'waterfowl.csv', distance_unit='m')"),
    "Simulate": ("", "model.simulate(porpoise.design, seed=1, **truth)"),
    "LCE": ("", "model.fit(porpoise)"),
    "LCE with positions": ("", "lce.Model(fixed=tau, across=True).fit(porpoise)"),
    "LCE, 100,000 detections": (LONG, "model.fit(long)"),
    "LCE with abundance": ("", "model.fit(porpoise).abundance(strata='1000 km2')"),
    "Goodness of fit": (FITTED, "fit.goodness_of_fit(49, seed=1)"),
    "Save and load": (FITTED, "fit.save(saved); lce.load(saved)"),
    "Report": (FITTED, "fit.report(page)"),
    "Forecast, printed": ("", "str(lce.forecast(model, porpoise.design, **truth))"),
    "CCR": ("", "ccr.Model(fixed=tau).fit(porpoise)"),
    "Circle-back": (CIRCLED, "circle_back.Model().fit(circled)"),
    "MRDS with abundance": ("", "teams.fit(tees).abundance()"),
    "Binned": ("", "binned.Model().fit(birds)"),
}


def main() -> None:
    if reference_file("porpoise.csv") is None:
        print("Skipped: set LCE_REFERENCE_DIR to the folder that holds data/porpoise.csv.")
        return
    for name, (prepare, statement) in TASKS.items():
        in_turns(name, 1, SETUP + prepare, statement)


if __name__ == "__main__":
    main()
