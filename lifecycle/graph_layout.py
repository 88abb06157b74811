"""Where to draw the vertices of a graph. Positions are complex numbers, x + iy."""

from collections.abc import Sequence

import numpy as np

from lifecycle.arrays import Floats, Ints, Values

# Every vertex keeps its distance from this many others, spread over the graph, and from its near neighbours.
_PIVOTS = 120
_PIVOTS_OF_LARGE_GRAPH = 30
_ROUNDS = 120
_SIBLINGS = 4
# The branches of a large tree would be relaxed into a tangle.
_LARGEST_RELAXED_TREE = 200
_TREE_EDGES_PER_VERTEX = 1.01


def lay_out(edges: Sequence[tuple[int, int]], given: Values) -> Values:
    """Keep the `given` positions, and fill in those that are NaN so that all edges are about equally long.

    This is stress majorisation on distances counted in edges, started from classical scaling.
    """
    known = ~np.isnan(given)
    if len(set(given[known].tolist())) < 2:
        known[:] = False
    if known.all():
        return given
    neighbours: list[list[int]] = [[] for _ in given]
    for one, other in sorted({(min(edge), max(edge)) for edge in edges}):
        neighbours[one].append(other)
        neighbours[other].append(one)
    pivots, hops = _pivots(neighbours)
    is_tree = sum(map(len, neighbours)) / 2 < _TREE_EDGES_PER_VERTEX * len(given)
    if is_tree and len(given) > _LARGEST_RELAXED_TREE and not known.any():
        return _radial(neighbours, int(hops.max(axis=0).argmin()))
    place = _classical_scaling(hops)
    if not known.any():
        return _lying_flat(_relax(place, ~known, neighbours, pivots, hops))
    mirrors = [_fitted(mirror, given, known) for mirror in (place, place.conj())]
    place = min(mirrors, key=lambda fitted: np.abs(fitted - given)[known].sum())
    reached = [(pivot, row) for pivot, row in zip(pivots, hops, strict=True) if known[pivot]]
    spans = [np.abs(given[known] - given[pivot]).sum() / row[known].sum() for pivot, row in reached]
    edge_length = np.median(spans) if spans else np.abs(given[known] - given[known][0]).max() / hops.max()
    place = np.where(known, given, place) / edge_length
    return _relax(place, ~known, neighbours, pivots, hops) * edge_length


def _pivots(neighbours: list[list[int]]) -> tuple[Ints, Floats]:
    """Vertices far from one another, and the (pivots, vertices) distances from them."""
    count = len(neighbours)
    pivots, rows, nearest = [], [], np.full(count, np.inf)
    for _ in range(count if count <= _PIVOTS else _PIVOTS_OF_LARGE_GRAPH):
        pivots.append(int(nearest.argmax()))
        rows.append(_hops_from(pivots[-1], neighbours))
        nearest = np.minimum(nearest, rows[-1])
    hops = np.array(rows)
    # Separate pieces of the graph stand a little apart.
    return np.array(pivots), np.where(np.isinf(hops), hops[np.isfinite(hops)].max() / 2 + 2, hops)


def _hops_from(start: int, neighbours: list[list[int]]) -> Floats:
    hops = [np.inf] * len(neighbours)
    hops[start], queue = 0, [start]
    for vertex in queue:
        for neighbour in neighbours[vertex]:
            if hops[neighbour] == np.inf:
                hops[neighbour] = hops[vertex] + 1
                queue.append(neighbour)
    return np.array(hops, dtype=float)


def _radial(neighbours: list[list[int]], centre: int) -> Values:
    """Each branch fans out from the centre in a wedge as wide as its share of the leaves."""
    count = len(neighbours)
    parent, depth, order = {}, np.ones(count), []
    # The index `count` stands for a hub from which all separate pieces hang.
    for root in (centre, *range(count)):
        if root not in parent:
            parent[root], queue = count, [root]
            for vertex in queue:
                children = [child for child in neighbours[vertex] if child not in parent]
                parent.update(dict.fromkeys(children, vertex))
                depth[children] = depth[vertex] + 1
                queue += children
            order += queue
    leaves = np.zeros(count + 1)
    for vertex in reversed(order):
        leaves[vertex] = max(leaves[vertex], 1)
        leaves[parent[vertex]] += leaves[vertex]
    unused, middle = np.zeros(count + 1), np.zeros(count)
    for vertex in order:
        unused[vertex] = unused[parent[vertex]]
        unused[parent[vertex]] += leaves[vertex]
        middle[vertex] = unused[vertex] + leaves[vertex] / 2
    return (depth - (leaves[centre] == leaves[count])) * np.exp(2j * np.pi * middle / leaves[count])


def _classical_scaling(hops: Floats) -> Values:
    squared = hops**2
    centred = squared - squared.mean(axis=0) - squared.mean(axis=1, keepdims=True) + squared.mean()
    _, sizes, axes = np.linalg.svd(centred, full_matrices=False)
    place = np.sqrt(sizes[:2]) * np.array([1, 1j])[: len(sizes)] @ axes[:2]
    place *= hops.max() / (np.ptp(place.real) or 1)
    # Twins would otherwise stay on top of each other.
    return place + 0.2 * np.exp(2.4j * np.arange(len(place)))


def _relax(place: Values, free: Values, neighbours: list[list[int]], pivots: Ints, hops: Floats) -> Values:
    count = len(place)
    one, other, length = np.tile(np.arange(count), len(pivots)), pivots.repeat(count), hops.ravel()
    weight = np.where(length > 0, count / len(pivots), 0) / np.maximum(length, count / len(pivots) / 10) ** 2
    if len(pivots) < count:
        near = [(vertex, next_to, 1) for vertex, around in enumerate(neighbours) for next_to in around]
        for around in neighbours:
            steps = range(1, min(len(around), _SIBLINGS + 1))
            near += [(vertex, around[index - step], 2) for index, vertex in enumerate(around) for step in steps]
        more = np.array(near, dtype=int).reshape(-1, 3).T
        one, other, length = np.r_[one, more[0]], np.r_[other, more[1]], np.r_[length, more[2]]
        weight = np.r_[weight, 3.0 / more[2] ** 2]
    used = free[one] & (weight > 0)
    one, other, length, weight = one[used], other[used], length[used], weight[used]
    total = np.bincount(one, weight, count)
    weight = weight / total[one]
    for _ in range(_ROUNDS):
        apart = place[one] - place[other]
        pull = apart * (weight * (length / (np.abs(apart) + 1e-9) - 1))
        place = place + 0.9 * (np.bincount(one, pull.real, count) + 1j * np.bincount(one, pull.imag, count))
    return place


def _fitted(place: Values, given: Values, known: Values) -> Values:
    """Turned, scaled and shifted to lie as close to the known positions as it can."""
    terms = np.stack([place, np.ones_like(place)], axis=1)
    return terms @ np.linalg.lstsq(terms[known], given[known])[0]


def _lying_flat(place: Values) -> Values:
    """Longest from left to right, with the first vertex on the left."""
    centred = place - place.mean()
    turned = centred * np.exp(-0.5j * np.angle((centred**2).sum()))
    return -turned if turned[0].real > 0 else turned
