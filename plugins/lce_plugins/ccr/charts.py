"""The plot of a CCR fit."""

import math

import numpy as np
import pandas as pd
from scipy.special import erf

from lce_framework.toolkit import Chart, Floats, Layer
from lce_plugins.ccr.likelihood import Palm

_WIDEST_GAP = 5.0  # Standard deviations of the gap, out to which pairs are counted.


def gap_chart(palm: Palm, theta: Floats) -> Chart:
    """Chart the gaps of the pairs that could be one animal, with the fitted numbers."""
    rings = palm.rings
    rate, q, sd = (each.item() for each in palm.process(theta[None]))
    edges = np.linspace(0, min(_WIDEST_GAP * sd, float(rings.radii.max())), 21)
    level = rate * rings.exposure / rings.n_pairs
    chance = np.diff([level * rings.by_chance(edge) for edge in edges])
    duplicates = np.diff(erf(edges / (math.sqrt(2) * sd))) * q * len(rings) / 2
    counts, middle = np.histogram(rings.gaps(edges[-1]), edges)[0], (edges[1:] + edges[:-1]) / 2
    bars = pd.DataFrame({"left": edges[:-1], "right": edges[1:], "y": counts})
    return Chart(
        title="Gaps between detections",
        x_label="Gap along the line (km)",
        y_label="Pairs",
        layers=[
            Layer("bars", "Observed", bars),
            Layer("line", "Fitted", pd.DataFrame({"x": middle, "y": chance + duplicates})),
            Layer("line", "By chance", pd.DataFrame({"x": middle, "y": chance}), reference=True),
        ],
    )
