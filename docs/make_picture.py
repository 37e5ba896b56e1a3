"""Draw the README's picture from the bundled simulated survey: python docs/make_picture.py"""

from importlib import resources
from pathlib import Path

from matplotlib.figure import Figure

import lce_framework as lce

TRUE_DENSITY = 1.24


def main() -> None:
    with resources.as_file(resources.files("lce_framework.cli") / "demo.csv") as path:
        survey = lce.read_survey(
            path, length="1100 km", half_width="125 m", lag="20 s", speed="100 knots"
        )
    fit = lce.Model(fixed={"tau": "110 s"}).fit(survey)
    figure = Figure(figsize=(11, 6.2), layout="constrained")
    axes = figure.subplot_mosaic(
        [["pairs", "pairs"], ["gaps", "profile"]],
        height_ratios=[1, 2],
        width_ratios=[4, 3],
        gridspec_kw={"hspace": 0.08, "wspace": 0.05},
    )
    for name, ax in axes.items():
        fit.plot(name, ax=ax)
    axes["profile"].axvline(TRUE_DENSITY, color="#D55E00", linewidth=1)
    axes["profile"].text(TRUE_DENSITY, -4, " simulated truth", color="#D55E00")
    picture = Path(__file__).parent / "_static" / "demo.png"
    picture.parent.mkdir(exist_ok=True)
    figure.savefig(picture, dpi=120, metadata={"Software": None})


if __name__ == "__main__":
    main()
