"""The places over which the number of animals seen is integrated, and their covariates."""

import attrs
import numpy as np
import pandas as pd

from lce_framework.toolkit import Floats, Ints, Table
from lce_plugins.frames.looks import Looks, Neighbours, Spots
from lce_plugins.frames.photos import Photos

# With two nodes for each detection, the integral's error adds about 1% to the variance of density.
NODES_PER_DETECTION = 2
FEWEST_NODES = 2048
_LARGE_POOL = 2**15
PLASTIC = 1.324717957244746  # Multiples of its inverse powers fill the unit square evenly.


@attrs.frozen(eq=False)
class Nodes(Spots):
    """Places in looks, each of which stands for `weight` km² of image.

    `earlier` counts the earlier looks that cover the place, so the nodes with none count each place
    of the survey once.
    """

    weight: Floats
    earlier: Ints

    @classmethod
    def of(cls, photos: Photos, overlapping: Neighbours) -> "Nodes":
        """Spread a large pool evenly over the images, and keep a few that represent it well.

        The chance that an animal is new depends mostly on the number of earlier looks. So the pool
        is thinned within classes of that number, and each class keeps its area.
        """
        looks, wanted = overlapping.looks, max(FEWEST_NODES, NODES_PER_DETECTION * len(photos))
        size = max(_LARGE_POOL, 4 * wanted)
        index = np.arange(size) + 0.5
        cube = np.column_stack([index / size, index / PLASTIC % 1, index / PLASTIC**2 % 1])
        look, place = looks.scatter(cube)
        earlier = overlapping.count_covering(look, place, -1, look)
        stratum = pd.factorize(photos.stratum)[0][looks.image[look]]
        kind = pd.factorize(stratum * (earlier.max() + 1) + earlier)[0]
        pooled = np.bincount(kind)
        kept = np.ceil(pooled * wanted / size).astype(np.intp)
        own = np.repeat(np.arange(len(kept)), kept)
        share = (np.arange(len(own)) - (np.cumsum(kept) - kept)[own] + 0.5) / kept[own]
        position = (np.cumsum(pooled) - pooled)[own] + (share * pooled[own]).astype(np.intp)
        chosen = np.sort(np.argsort(kind, kind="stable")[position])
        weight = (pooled / kept * looks.area.sum() / size)[kind[chosen]]
        return cls(look[chosen], place[chosen], weight, earlier[chosen])

    @property
    def overlap(self) -> float:
        """The share of the images' area that an earlier image had covered."""
        return float(self.weight[self.earlier > 0].sum() / self.weight.sum())

    @property
    def looks_at_a_place(self) -> float:
        """The mean number of images that cover a place, of those that any covers."""
        return 1 / (1 - self.overlap)


def distance_from_centre(looks: Looks, look: Ints, place: Floats) -> Floats:
    """Return the km from the centroid of each look's footprint."""
    return np.asarray(np.linalg.norm(place - looks.centre[look], axis=-1))


def covariates(photos: Photos, looks: Looks, look: Ints, **columns: Floats) -> Table:
    """Return the row of the images for each look, with further columns that are in km."""
    image = looks.image[look]
    table = photos.images.take(image)
    frame = table.frame.assign(stratum=photos.stratum[image], transect=photos.transect[image])
    factors = {name: factor for name, factor in table.factors.items() if name not in columns}
    return attrs.evolve(table, frame=frame.assign(**columns), factors=factors)


def place_table(photos: Photos, looks: Looks, look: Ints, place: Floats) -> Table:
    """Return the covariates of places in looks: those of the image, `x`, `y` and `distance`."""
    distance = distance_from_centre(looks, look, place)
    return covariates(photos, looks, look, x=place[:, 0], y=place[:, 1], distance=distance)
