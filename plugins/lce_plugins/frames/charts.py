"""The plots of a fit to photographs."""

import numpy as np
import pandas as pd

import lce_framework as lce
from lce_framework.toolkit import Chart, Layer, check_count
from lce_plugins.frames.likelihood import Division, Likelihood
from lce_plugins.frames.reading import stem

_FAINTEST = 0.02  # The least probability of a link that is drawn.


def frames_chart(
    likelihood: Likelihood, division: Division, *, image: object = None, count: int = 6
) -> Chart:
    """Map `count` consecutive images around one, by default the busiest, with their links."""
    own, problem = likelihood.intensities, likelihood.problem
    looks, seen = problem.looks, problem.seen
    count = check_count("count", count, 1, 10**7)
    names = problem.photos.images.frame["image"].astype(str).to_numpy()[looks.image]
    chosen = np.bincount(seen.look) if image is None else names == str(image)
    if not chosen.any():
        chosen = np.array([stem(name) == stem(str(image)) for name in names])
    if not chosen.any():
        raise lce.ModelError(f"There is no image '{image}'. The first is '{names[0]}'.")
    first = max(int(chosen.argmax()) - count // 2, 0)
    corners = looks.corners[first : first + count]
    outlines = np.concatenate([corners, corners[:, :1], corners[:, :1] * np.nan], axis=1)
    shown = (first <= seen.look) & (seen.look < first + count)
    earlier, later = own.earlier[: own.n_links], own.later[: own.n_links]
    weight = division.link[: own.n_links]
    drawn = (weight > _FAINTEST) & (shown[earlier] | shown[later])
    shown[earlier[drawn]] = True
    shown &= division.first > 0.5  # A mark at every detection would hide the links.
    ends = np.hstack([seen.place[earlier[drawn]], seen.place[later[drawn]]])
    links = pd.DataFrame(ends, columns=["x", "y", "x_end", "y_end"]).assign(weight=weight[drawn])
    footprints = pd.DataFrame(outlines.reshape(-1, 2), columns=["x", "y"])
    return Chart(
        title=f"Images {names[first]} to {names[first + len(corners) - 1]}",
        x_label="x (km)",
        y_label="y (km)",
        layers=[
            Layer("paths", "Footprints", footprints, reference=True),
            Layer("points", "First sightings", pd.DataFrame(seen.place[shown], columns=["x", "y"])),
            Layer("links", "Same animal", links),
        ],
        caption="A darker link is more likely to join one sighting of an animal to its next.",
        is_map=True,
    )
