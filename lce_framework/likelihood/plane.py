"""Integrals over the shift in both directions, for the model with positions across the line."""

from collections.abc import Callable

import numpy as np

from lce_framework.arrays import Floats, Sums
from lce_framework.likelihood.cases import Cases, Located, Role
from lce_framework.likelihood.conditions import Conditions, Site
from lce_framework.likelihood.line import (
    FLOOR,
    Batch,
    Search,
    Spans,
    along_nodes,
    chunks,
    expand,
    visible,
)
from lce_framework.quadrature import gauss_legendre

_STRIP_POINTS = 48  # Nodes on one side of a strip, for detection alone.
_OVERLAP_POINTS = 16  # Nodes on the overlap of two sides.


def _sides(strip_site: Site, second: bool, count: int) -> tuple[Floats, Floats, Floats]:
    """Return a strip's centre `(n,)`, and the ends `(n, 2)` of its left and right sides."""
    strip = strip_site.second if second else strip_site.first
    centre, near, far = (
        np.broadcast_to(a, count) for a in (strip.centre, strip.blind, strip.half_width)
    )
    return (
        centre,
        np.stack([centre - far, centre + near], 1),
        np.stack([centre - near, centre + far], 1),
    )


class _Tiles:
    """Integrates m q₁₁ over the shifts that join two places, for the cases of one role.

    A place is a detection, or one side of a strip. The shifts across the line are cut into
    intervals on which the integrand is smooth: a tile is one of those, for one case.
    """

    def __init__(
        self, conditions: Conditions, located: Located, cases: Cases, role: Role, limit: float
    ) -> None:
        self._conditions, self._role = conditions, role
        which = cases.having(role)
        site = conditions.site(cases.source_kind[which], cases.target_kind[which])
        places = [_sides(site, second, len(which)) for second in (False, True)]
        if role != Role.MISSED:
            known = int(role == Role.SECOND)
            centre = places[known][0]
            point = (centre + located.across[cases.detection[which]])[:, None]
            places[known] = centre, point, point
        (centre1, low1, high1), (centre2, low2, high2) = places
        low1, high1, low2, high2 = np.broadcast_arrays(
            low1[:, :, None], high1[:, :, None], low2[:, None], high2[:, None]
        )
        least, most = np.maximum(low2 - high1, -limit), np.minimum(high2 - low1, limit)
        bends = np.stack([least, low2 - low1, high2 - high1, 0 * least, most], axis=-1)
        bends = np.sort(np.minimum(np.maximum(bends, least[..., None]), most[..., None]), axis=-1)
        useful = np.diff(bends, axis=-1) > 1e-12
        useful &= conditions.searched[cases.source_kind[which]][:, None, None, None]
        *place, part = np.nonzero(useful)
        self._total, case = Sums(place[0], len(which)), which[place[0]]
        self._shifts = bends[(*place, part)], bends[(*place, part + 1)]
        self._ends = [end[tuple(place)] for end in (low1, high1, low2, high2)]
        self._centres = centre1[place[0]], centre2[place[0]]
        self._cases, self._case = cases, case
        self._record = {
            name: column[cases.detection[case]] for name, column in located.record.items()
        }
        size = 16 * 32 * 8 * max(len(conditions.parts.states) // 2, 1)
        self._blocks = [self._block(part) for part in chunks(len(case), 4 * size)]

    def _block(self, part: slice) -> Callable[[Batch], Floats]:
        conditions, parts, cases, role = (
            self._conditions,
            self._conditions.parts,
            self._cases,
            self._role,
        )
        case = self._case[part]
        source, target = cases.source_kind[case], cases.target_kind[case]
        site = conditions.site(source, target)
        low1, high1, low2, high2 = (end[part, None] for end in self._ends)
        centre1, centre2 = (centre[part, None, None] for centre in self._centres)
        first = Search(
            conditions, conditions.first_search[source], (low1 + high1 >= 2 * centre1[:, 0])[:, 0]
        )
        second = Search(
            conditions, conditions.second_search[target], (low2 + high2 >= 2 * centre2[:, 0])[:, 0]
        )
        record = {name: column[part] for name, column in self._record.items()}

        def integrate(batch: Batch) -> Floats:
            along, along_weights, reach = along_nodes(
                parts, site, batch.movement.values, cases.lower[case], cases.upper[case]
            )
            ends = (np.clip(end[part], -reach, reach) for end in self._shifts)
            shift, weights = parts.apparent.across_rule(*ends)
            # Detection, as a function of the shift across: (rows, tiles, J, inner nodes, S).
            if role == Role.MISSED:
                origin, inner = gauss_legendre(
                    np.maximum(low1, low2 - shift),
                    np.minimum(high1, high2 - shift),
                    _OVERLAP_POINTS,
                )
                places = origin, origin + shift[..., None]
            else:
                inner = np.ones(1)
                places = (low1, low1 + shift) if role == Role.RESEEN else (low2 - shift, low2)
                places = places[0][..., None], places[1][..., None]
            seen1 = first(
                batch.detection, abs(places[0] - centre1), record if role == Role.RESEEN else None
            )
            seen2 = second(
                batch.detection, abs(places[1] - centre2), record if role == Role.SECOND else None
            )
            # Movement: (rows, tiles, J, K). Availability: (rows, tiles, K).
            values = site.values(batch.movement.values, list(batch.movement.values), 2)
            lag, speed = site.lag[:, None, None], site.speed[:, None, None]
            kernel = parts.apparent.density(values, along[:, None], shift[..., None], lag, speed)
            kernel = kernel.reshape((1,) * (4 - kernel.ndim) + kernel.shape)
            values, passage = (
                site.values(batch.animal.values, parts.animal_names, 1),
                site.passage(parts, along),
            )
            start = parts.availability.initial(values, passage)
            chain = parts.availability.transition(values, passage)
            powers = np.stack([along_weights, along_weights * along], axis=-1)
            powers = powers if role == Role.MISSED else powers[..., :1]
            movement_row = batch.movement_of_animal
            total = np.zeros((len(batch.animal.index), len(case), powers.shape[-1]))
            for u in visible(seen1):
                for v in visible(seen2):
                    stay = (start[..., u] * chain[..., u, v])[..., None] * powers
                    stay = np.broadcast_to(stay, (len(movement_row), *powers.shape))
                    moved = np.stack(
                        [
                            kernel[min(m, len(kernel) - 1)] @ s
                            for m, s in zip(movement_row, stay, strict=True)
                        ]
                    )
                    both = (seen1[..., u] * seen2[..., v] * inner).sum(axis=-1) * weights
                    both = expand(both, batch.detection.index, 3)
                    total += np.einsum("...j,...jm->...m", both, moved[batch.animal.index])
            return total

        return integrate

    def __call__(self, batch: Batch) -> Floats:
        """Return the integral and, for MISSED, its first moment: `(points, cases, 1 or 2)`."""
        tiles = np.concatenate([block(batch) for block in self._blocks], axis=1)
        return self._total(tiles)


class _Strips:
    """One observer's detection probabilities for the cases of one role, summed over the strip
    unless the role is about one detection: `(points, cases, S)`."""

    def __init__(self, conditions: Conditions, located: Located, cases: Cases, role: Role) -> None:
        which, second = cases.having(role), role >= Role.SECOND
        source, target = cases.source_kind[which], cases.target_kind[which]
        search = conditions.second_search[target] if second else conditions.first_search[source]
        self._record = {}
        if role in (Role.FIRST, Role.SECOND):
            across = located.across[cases.detection[which]]
            self._searches = [Search(conditions, search, across >= 0)]
            self._distance, self._weights = np.abs(across)[:, None], np.ones((1, 1))
            self._record = {name: c[cases.detection[which]] for name, c in located.record.items()}
        else:
            centre, low, high = _sides(conditions.site(source, target), second, len(which))
            self._searches = [Search(conditions, search, right) for right in (False, True)]
            self._distance, self._weights = gauss_legendre(
                low[:, 1] - centre, high[:, 1] - centre, _STRIP_POINTS
            )

    def __call__(self, batch: Batch) -> Floats:
        chance = sum(
            search(batch.detection, self._distance, self._record) for search in self._searches
        )
        return expand((chance * self._weights[..., None]).sum(axis=-2), batch.detection.index, 3)


class WithPositions:
    """Works out the cases when positions across the line are recorded."""

    def __init__(
        self, conditions: Conditions, located: Located, cases: Cases, limit: float
    ) -> None:
        self._cases = cases
        lines = [role for role in Role if role != Role.RESEEN]
        self._lines = np.concatenate([cases.having(role) for role in lines])
        self._spans = Spans(conditions, cases, self._lines)
        self._strips = {role: _Strips(conditions, located, cases, role) for role in lines}
        self._tiles = {
            role: _Tiles(conditions, located, cases, role, limit)
            for role in (Role.RESEEN, Role.SECOND, Role.MISSED)
        }

    def __call__(self, batch: Batch) -> tuple[Floats, Floats]:
        """Return each case's value and its first moment in the shift: `(points, cases)`."""
        start, moments = self._spans(batch)
        results = np.zeros((len(start), len(self._cases.role), 2))
        for role in Role:
            which = self._cases.having(role)
            line = np.searchsorted(self._lines, which)
            if role < Role.RESEEN:
                results[:, which, 0] = (start[:, line] * self._strips[role](batch)).sum(axis=-1)
            elif role == Role.RESEEN:
                results[:, which] = self._tiles[role](batch)
            else:
                # All that observer 2 sees, less what observer 1 saw too.
                arrived = moments[:, line].sum(axis=-2)
                seen = (arrived * self._strips[role](batch)[:, :, None]).sum(axis=-1)
                missed = seen - self._tiles[role](batch)
                missed[..., 0] = np.maximum(missed[..., 0], FLOOR * seen[..., 0])
                results[:, which] = missed
        return results[..., 0], results[..., 1]
