"""Picking a few of many modes: the efficient ones, and the vertices of their convex hull."""

import numpy as np

from lifecycle.arrays import Floats, Ints

# Qhull's time grows fast with the dimension.
_MOST_HULL_DIMENSIONS = 4
# Of the modes wanted, this share covers the range of flows, and the rest are runners-up.
_COVERING_SHARE = 0.75


def ranked_by_efficiency(lifted_m3h: Floats, power_kw: Floats, wanted: int) -> Ints:
    """The modes in order: the most efficient in each cell of a grid of (modes, lifts) flows, then the next in each.

    A mode is judged by what it draws beyond the best mix of modes with the same total flow.
    """
    flow_m3h = lifted_m3h.sum(axis=1)
    hull = lower_hull(flow_m3h, power_kw)
    excess_kw = power_kw - np.interp(flow_m3h, flow_m3h[hull], power_kw[hull])
    cells = max(int((_COVERING_SHARE * wanted) ** (1 / max(lifted_m3h.shape[1], 1))) - 1, 1)
    position = (lifted_m3h - lifted_m3h.min(axis=0)) / (np.ptp(lifted_m3h, axis=0) + 1e-9)
    cell = np.unique(np.rint(position * cells), axis=0, return_inverse=True)[1]
    order = np.lexsort([excess_kw, cell])
    rank = rank_in_group(cell[order])
    # The strongest mode is inefficient, but may be the only one that is enough.
    rank[order == flow_m3h.argmax()] = -1
    return order[np.lexsort([excess_kw[order], rank])]


def rank_in_group(sorted_groups: Ints) -> Ints:
    """For each entry, how many before it are of the same group."""
    return np.arange(len(sorted_groups)) - np.searchsorted(sorted_groups, sorted_groups)


def lower_hull(x: Floats, y: Floats) -> Ints:
    """The points of the lower convex hull, by rising x."""
    order = np.lexsort([y, x])
    order = order[np.diff(x[order], prepend=-np.inf) > 0]
    while len(order) > 2:
        slope = np.diff(y[order]) / np.diff(x[order])
        bulges = np.flatnonzero(np.diff(slope) < 0) + 1
        if not bulges.size:
            break
        order = np.delete(order, bulges)
    return order


def hull_vertices(points: Floats, lower_only: bool) -> Ints:
    """The points of which all others are mixes. With `lower_only`, less in the last coordinate is never worse."""
    from scipy.spatial import ConvexHull

    count = len(points)
    if count < 3:
        return np.arange(count)
    if lower_only:
        # A point far above the others hides their upper side.
        points = np.vstack([points, [*points[:, :-1].mean(axis=0), 100 * (points[:, -1].max() + 1)]])
    axes, sizes = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)[:2]
    axes = axes[:, sizes > 1e-7 * sizes[0]]
    if axes.shape[1] <= 1:
        vertices = np.unique([0, *axes.argmin(axis=0), *axes.argmax(axis=0)])
    elif axes.shape[1] > _MOST_HULL_DIMENSIONS or len(axes) <= axes.shape[1] + 1:
        vertices = np.arange(count)
    else:
        vertices = np.sort(ConvexHull(axes, qhull_options="QJ").vertices)
    return vertices[vertices < count]
