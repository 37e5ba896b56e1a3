"""The geometry of convex footprints, held as corners of the shape `(images, corners, 2)`."""

import numpy as np

from lce_framework.toolkit import Bools, Floats, Ints, Problems, Table, expand_ranges

_DENT = 0.02  # The share by which a footprint may grow when it is made convex.
_INSIDE = 1e-9  # The share of the way to the centre by which a point on an edge is moved in.
_CHORDS = 1_500_000
_SLANT = np.exp(0.5j)  # Edges that lie along the lines of a sweep would be measured badly.


def cross(first: Floats, second: Floats) -> Floats:
    """Return twice the signed area of the triangle between two vectors."""
    return first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]


def _edges(corners: Floats) -> Floats:
    return np.roll(corners, -1, axis=1) - corners


def areas(corners: Floats) -> Floats:
    """Return each footprint's area, which is negative if its corners run clockwise."""
    return np.asarray(cross(corners - corners[:, :1], _edges(corners)).sum(axis=1) / 2)


def typical_side(corners: Floats) -> float:
    """Return the side of a square with the area of a typical footprint."""
    return float(np.sqrt(np.median(areas(corners))))


def sides(corners: Floats) -> Floats:
    """Return the length and breadth of four-sided footprints, as the means of opposite edges."""
    lengths = np.linalg.norm(_edges(corners), axis=2)
    return np.sort((lengths[:, :2] + lengths[:, 2:]) / 2, axis=1)[:, ::-1]


def centres(corners: Floats) -> Floats:
    """Return each footprint's centre of area."""
    spokes, edges = corners - corners[:, :1], _edges(corners)
    weights = cross(spokes, edges)[..., np.newaxis]
    moments = (weights * (2 * spokes + edges) / 3).sum(axis=1)
    return np.asarray(corners[:, 0] + moments / weights.sum(axis=1))


def _packed(corners: Floats, kept: Bools) -> tuple[Floats, Ints]:
    """Move the kept corners to the front, repeat the last of them, and count them."""
    counts = np.maximum(kept.sum(axis=1), 1)
    place = np.minimum(np.arange(counts.max()), counts[:, np.newaxis] - 1)
    order = np.take_along_axis(np.argsort(~kept, axis=1, kind="stable"), place, axis=1)
    return np.take_along_axis(corners, order[..., np.newaxis], axis=1), counts


def _distinct(corners: Floats) -> tuple[Floats, Ints]:
    return _packed(corners, np.asarray(_edges(corners).any(axis=2)))


def made_convex(images: Table, corners: Floats) -> tuple[Table, Floats]:
    """Return anticlockwise, convex corners. Absent ones, which are NaN, repeat the last.

    A slight dent, as uneven ground makes, is filled in and noted. Any worse shape is refused.
    """
    corners, _ = _packed(corners, ~np.isnan(corners.sum(axis=2)))
    clockwise = areas(corners) < 0
    corners[clockwise] = corners[clockwise, ::-1]
    corners, counts = _distinct(corners)

    place, count = np.arange(corners.shape[1]), counts[:, np.newaxis]
    points = corners @ [1, 1j]
    before, after = (np.take_along_axis(points, (place + k) % count, axis=1) for k in (-1, 1))
    turns = np.where(place < count, np.angle((after - points) * np.conj(points - before)), 0.0)
    area, problems = areas(corners), Problems()
    flat = (counts < 3) | (np.abs(np.sin(turns)).max(axis=1) < 1e-6)
    fault = "the footprint has no area. Give three or more corners that are not in a line."
    images.report(problems, flat, "image", fault)
    twisted = ~flat & ~np.isclose(turns.sum(axis=1), 2 * np.pi)
    fault = "the footprint is twisted: its edges cross. List the corners in order around it."
    images.report(problems, twisted, "image", fault)
    problems.raise_any()

    dented = turns.min(axis=1) < -1e-9
    if not dented.any():
        return images, corners
    from scipy.spatial import ConvexHull

    for row in np.flatnonzero(dented):
        hull = ConvexHull(corners[row] - corners[row, 0]).vertices
        corners[row] = corners[row, hull[np.minimum(place, len(hull) - 1)]]
    fault = "the footprint is not convex. Correct it, or give each convex part as an image."
    images.refuse(areas(corners) > (1 + _DENT) * area, "image", fault)
    note = f"{images.where(dented)}: a dent of under {_DENT:.0%} of the footprint was filled in."
    return images.noting(note), _distinct(corners)[0]


def drawn_inside(corners: Floats, position: Floats) -> Floats:
    """Move each position that is outside its own footprint to the nearest point just inside."""
    edges, spokes = _edges(corners), position[:, np.newaxis] - corners
    outside = (cross(edges, spokes) < 0).any(axis=1)
    corners, edges, spokes = corners[outside], edges[outside], spokes[outside]
    squared = np.maximum((edges**2).sum(axis=2), np.finfo(float).tiny)
    steps = np.clip((spokes * edges).sum(axis=2) / squared, 0, 1)[..., np.newaxis] * edges
    nearest = ((spokes - steps) ** 2).sum(axis=2).argmin(axis=1)
    on_edge = (corners + steps)[np.arange(len(corners)), nearest]
    moved = position.copy()
    moved[outside] = on_edge + _INSIDE * (centres(corners) - on_edge)
    return moved


def union_area(corners: Floats) -> float:
    """Return the area that the footprints cover, by joining their chords on parallel lines."""
    points = ((corners - corners.min(axis=(0, 1))) @ [1, 1j]) * _SLANT
    low, high = points.imag.min(axis=1), points.imag.max(axis=1)
    spacing = max((high - low).sum() / _CHORDS, np.median(high - low) / 200)
    image, line = expand_ranges(*(np.ceil(each / spacing).astype(int) for each in (low, high)))
    level = line * spacing
    left, right = np.full(len(line), np.inf), np.full(len(line), -np.inf)
    for start, end in zip(points.T, np.roll(points, -1, axis=1).T, strict=True):
        rows = np.flatnonzero((start.imag[image] <= level) != (end.imag[image] <= level))
        first, edge = start[image[rows]], (end - start)[image[rows]]
        crossing = first.real + (level[rows] - first.imag) * edge.real / edge.imag
        left[rows], right[rows] = (
            np.minimum(left[rows], crossing),
            np.maximum(right[rows], crossing),
        )
    # The lines are laid end to end, so that one running maximum joins the chords of them all.
    cut = left < right
    shift = np.unique(line[cut], return_inverse=True)[1] * np.ptp(points.real)
    order = np.argsort(left[cut] + shift)
    left, right = (left[cut] + shift)[order], (right[cut] + shift)[order]
    reached = np.maximum.accumulate(np.append(-np.inf, right[:-1]))
    return float(np.maximum(right - np.maximum(left, reached), 0).sum() * spacing)
