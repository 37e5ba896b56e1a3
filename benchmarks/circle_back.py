"""One fit of Hiby's base scenario, and of the same survey as it would be logged in the field."""

from peers import best_time, verdict

import lce_framework as lce
from lce_plugins import circle_back

FLIGHTS = {"length": "90 km", "half_width": "500 m", "lag": "180 s", "speed": "50 m/s"}
TRUTH = {"density": 0.1, "p": 0.5, "scale": 0.2, "shape": 5, "animal_speed": "1.6 m/s"}


def main() -> None:
    design, model = lce.Design(transects=150, **FLIGHTS), circle_back.Model()
    simulator = circle_back.Simulator()
    surveys = [simulator.simulate(design, seed=seed, **TRUTH) for seed in range(5)]
    times = [best_time(lambda survey=survey: model.fit(survey), 3) for survey in surveys]
    print(
        f"Base scenario, five surveys: {min(times):.2f} to {max(times):.2f} s a fit "
        f"(0.5 s: {verdict(max(times) < 0.5)})"
    )
    profiled = best_time(lambda: model.fit(surveys[0]).estimate("strip_width"), 3)
    print(f"With the profile interval of the strip width: {profiled:.2f} s")
    logged = simulator.simulate(design, seed=0, lag_spread="30 s", track_error="50 m", **TRUTH)
    own = best_time(lambda: model.fit(logged), 3)
    print(
        f"Each of {len(logged.design.stretches(2))} repeats with its own lag and track: {own:.2f} s"
    )


if __name__ == "__main__":
    main()
