"""The images as looks in order of time, and which of them are near each other."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

import attrs
import numpy as np
from scipy.spatial import cKDTree

from lce_framework.toolkit import Bools, Floats, Ints, expand_ranges
from lce_plugins.frames.footprints import cross, typical_side
from lce_plugins.frames.photos import Photos

#: A distance in km for each lag in seconds. It never falls as the lag grows.
ByLag: TypeAlias = Callable[[Floats], Floats]

_NO_EDGE = 1e30  # The offset of a side that only pads a footprint with few corners.
_AT_ONCE = 2**18  # The pairs of a place and a look that are examined together.
_IMAGES_AT_ONCE = 2**14


def batches(sizes: Ints, limit: int = _AT_ONCE) -> Iterator[slice]:
    """Cut items into runs whose sizes add up to about `limit`. There is at least one run."""
    cuts = np.flatnonzero(np.diff(np.cumsum(sizes + 1) // limit)) + 1
    return map(slice, [0, *cuts], [*cuts, len(sizes)])


class Looks:
    """The footprints in order of time. Look `k` is row `image[k]` of the table of images.

    A place is inside a footprint if `a * x + b * y <= c` for each of its `edges` `(a, b, c)`.
    `size` is the side of a square with the area of a typical footprint.
    """

    def __init__(self, photos: Photos) -> None:
        self.image = np.argsort(photos.time, kind="stable")
        self.of_image = np.argsort(self.image)
        self.time = photos.time[self.image] - photos.time.min()
        self.corners = corners = photos.corners[self.image]
        side = np.roll(corners, -1, axis=1) - corners
        length = np.linalg.norm(side, axis=-1, keepdims=True)
        outward = side[..., ::-1] * [1, -1] / np.where(length > 0, length, 1)
        offset = np.where(length > 0, (outward * corners).sum(axis=-1, keepdims=True), _NO_EDGE)
        self.edges = np.ascontiguousarray(np.concatenate([outward, offset], axis=-1))
        # Each footprint is a fan of triangles from its first corner.
        spoke = corners - corners[:, :1]
        self._triangles = np.maximum(cross(spoke[:, 1:-1], spoke[:, 2:]) / 2, 0)
        self.area = self._triangles.sum(axis=1)
        self.size = typical_side(corners)
        self.centre = photos.centre[self.image]
        self.radius = np.linalg.norm(corners - self.centre[:, None], axis=-1).max(axis=1)

    def __len__(self) -> int:
        return len(self.time)

    def outside(self, look: Ints, place: Floats) -> Floats:
        """Return how far each place is beyond the farthest edge of its look: negative if inside."""
        edges, (x, y) = self.edges[look], place.T
        sides = (a * x + b * y - c for a, b, c in edges.transpose(1, 2, 0))
        farthest = next(sides)
        for distance in sides:
            np.maximum(farthest, distance, out=farthest)
        return np.asarray(farthest)

    def scatter(self, cube: Floats) -> tuple[Ints, Floats]:
        """Map points of the unit cube evenly onto all the footprints. Return looks and places."""
        total = np.cumsum(self._triangles.ravel())
        share, square, round_ = cube.T
        triangle = np.searchsorted(total, share * total[-1])
        look, corner = np.divmod(triangle, self._triangles.shape[1])
        out, round_ = np.sqrt(square)[:, None], round_[:, None]
        far = (
            self.corners[look, corner + 1] * (1 - round_) + self.corners[look, corner + 2] * round_
        )
        return look, self.corners[look, 0] * (1 - out) + far * out


class Gaps(NamedTuple):
    """The seconds between pairs of spots, and their squared distances in km²."""

    lag: Floats
    square: Floats


@attrs.frozen(eq=False)
class Spots:
    """Places in looks at which an animal is detected."""

    look: Ints
    place: Floats

    @classmethod
    def in_order(cls, looks: Looks, photos: Photos) -> tuple["Spots", Ints]:
        """Return the detections in order of their looks, and the row of each in their table."""
        look = looks.of_image[photos.image]
        row = np.argsort(look, kind="stable")
        return cls(look[row], photos.position[row]), row

    def __getitem__(self, rows: Ints | Bools | slice) -> "Spots":
        return Spots(self.look[rows], self.place[rows])

    def __len__(self) -> int:
        return len(self.look)

    def joined(self, others: "Spots") -> "Spots":
        """Return these spots, followed by the others."""
        return Spots(np.append(self.look, others.look), np.vstack([self.place, others.place]))

    def rows_in(self, look: Ints) -> tuple[Ints, Ints]:
        """Return where the rows of each look start and stop. The spots must be in order."""
        return np.searchsorted(self.look, look), np.searchsorted(self.look, look, side="right")

    def gaps(self, looks: Looks, earlier: Ints, later: Ints) -> Gaps:
        """Return how far apart these pairs of spots are."""
        lag = looks.time[self.look[later]] - looks.time[self.look[earlier]]
        return Gaps(lag, ((self.place[later] - self.place[earlier]) ** 2).sum(axis=1))


class Neighbours:
    """The pairs of looks at most `horizon` seconds apart, and within `reach` of each other.

    Some pairs that are a little farther apart on the ground are listed too.
    """

    def __init__(self, looks: Looks, reach: ByLag = np.zeros_like, horizon: float = math.inf):
        self.looks, self._reach = looks, reach
        self._keys = np.concatenate([np.zeros(0, dtype=np.int64), *self._search(horizon)])
        self._keys.sort()

    def _search(self, horizon: float) -> Iterator[Ints]:
        """Search one band of lags after another, so that only long lags pay for a long reach."""
        looks, widest = self.looks, self.looks.radius.max()
        longest = max(min(horizon, looks.time[-1]), 1e-6)
        while longest > 0:
            far, near = self._reach(np.array([longest, longest / 8]))
            shortest = longest / 8 if far - near > widest / 4 else -1e-6
            radius = 2 * widest + far
            scale = 0.999 * radius / ((longest - shortest) / 2)
            tree = cKDTree(np.column_stack([looks.centre, looks.time * scale]))
            later = np.column_stack([looks.centre, (looks.time + (longest + shortest) / 2) * scale])
            for start in range(0, len(looks), _IMAGES_AT_ONCE):
                found = cKDTree(later[start : start + _IMAGES_AT_ONCE]).sparse_distance_matrix(
                    tree, radius, p=np.inf, output_type="ndarray"
                )
                a, b = found["i"].astype(np.int64) + start, found["j"].astype(np.int64)
                lag = looks.time[b] - looks.time[a]
                keep = (a < b) & (shortest < lag) & (lag <= longest)
                a, b, lag = a[keep], b[keep], lag[keep]
                keep = looks.outside(a, looks.centre[b]) <= looks.radius[b] + self._reach(lag)
                a, b = a[keep], b[keep]
                yield a * len(looks) + b
                yield b * len(looks) + a
            longest = shortest

    def between(
        self, look: Ints, after: Ints | int, before: Ints | int
    ) -> Iterator[tuple[slice, Ints, Ints]]:
        """List the neighbours of each entry of `look` that come strictly between two looks.

        Each batch is a slice of the entries, then an entry of that slice and a look for each pair.
        """
        base = look.astype(np.int64) * len(self.looks)
        starts, stops = (np.searchsorted(self._keys, base + end) for end in (after + 1, before))
        for part in batches(stops - starts):
            entry, index = expand_ranges(starts[part], stops[part])
            yield part, entry, self._keys[index] - base[part][entry]

    def pairs(self, look: Ints, after: Ints | int, before: Ints | int) -> tuple[Ints, Ints]:
        """Return all that `between` lists at once: an entry of `look` and a look for each pair."""
        found = self.between(look, after, before)
        entry, other = np.hstack([(entry + part.start, other) for part, entry, other in found])
        return entry, other

    def count_covering(
        self, look: Ints, place: Floats, after: Ints | int, before: Ints | int
    ) -> Ints:
        """Count the neighbours between two looks whose footprints hold each place."""
        counts = np.zeros(len(look), dtype=np.intp)
        for part, entry, other in self.between(look, after, before):
            inside = self.looks.outside(other, place[part][entry]) <= 0
            counts[part] = np.bincount(entry[inside], minlength=len(counts[part]))
        return counts
