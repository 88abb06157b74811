"""The linear system of a Newton step, solved for a whole batch by star-mesh elimination.

Removing a node joins each pair of its neighbours by g₁·g₂ / Σg. Nodes that are not neighbours go in the same
round, so a network of any size takes a few dozen array operations, each over all states. Nothing is
subtracted, so a shut valve beside a wide pipe costs no precision.
"""

from collections.abc import Iterator
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from lifecycle.arrays import Flags, Floats, Ints
from lifecycle.hydraulics.scatter import Scatter

# A round costs as much as the fill of many nodes, so it takes some that have more neighbours than the fewest.
_SPARE_DEGREE = 4

# A node, and its neighbours at the time of its removal.
Star = tuple[int, list[int]]


class _Round(NamedTuple):
    """An arm joins a node that goes to a neighbour, or to the ground of fixed heads. Two arms make a mesh edge."""

    arms: slice
    owners: Scatter
    ends: Scatter
    first_arm: Ints
    second_arm: Ints
    mesh: Scatter


class Factors(NamedTuple):
    """Each node's pivot, and for each round every arm's share of its node's pivot."""

    pivots: Floats
    shares: list[Floats]

    def negative_pivots(self) -> Ints:
        return (self.pivots < 0).sum(axis=0)


class Elimination:
    """Inside, nodes are numbered in the order of their removal, with all fixed ones as one ground, last."""

    def __init__(self, is_free: Flags, start: Ints, end: Ints) -> None:
        ground = len(is_free)
        node = np.where(is_free, np.arange(ground), ground)
        spans = list(zip(node[start].tolist(), node[end].tolist(), strict=True))
        rounds = list(_removals(np.flatnonzero(is_free).tolist(), ground, spans))
        stars = [star for going in rounds for star in going]
        self._order = np.array([*(owner for owner, _ in stars), ground - 1], dtype=int)
        place = np.full(ground + 1, len(stars))
        place[self._order[:-1]] = np.arange(len(stars))
        self._place = place[:ground]

        # An edge is used once, as an arm of whichever end goes first, so each round's arms can lie together.
        arms = [(owner, neighbour) for owner, neighbours in stars for neighbour in neighbours]
        edge = {pair: number for number, arm in enumerate(arms) for pair in (arm, arm[::-1])}
        self._edge_count = len(arms) + 1
        self._link_edges = Scatter([edge.get(span, len(arms)) for span in spans])
        owners, ends = place[np.array(arms, dtype=int).reshape(-1, 2).T]
        self._rounds = []
        first = 0
        for going in rounds:
            bounds = np.cumsum([0, *(len(neighbours) for _, neighbours in going)]).tolist()
            pairs = [pair for own in pairwise(bounds) for pair in combinations(range(*own), 2)]
            mesh = Scatter([edge[arms[first + one][1], arms[first + other][1]] for one, other in pairs])
            own = slice(first, first := first + bounds[-1])
            one, other = np.array(pairs, dtype=int).reshape(-1, 2).T.copy()
            self._rounds.append(_Round(own, Scatter(owners[own]), Scatter(ends[own]), one, other, mesh))

    def factorise(self, conductance: Floats) -> Factors:
        """Eliminate, given each link's conductance as (links, states)."""
        conductance = _squeezed(conductance)
        edges = np.zeros((self._edge_count, *conductance.shape[1:]))
        pivots = np.zeros((len(self._order), *conductance.shape[1:]))
        pivots[-1] = np.inf
        self._link_edges.add(edges, conductance)
        shares: list[Floats] = []
        for own, owners, _, one, other, mesh in self._rounds:
            arms = edges[own]
            owners.add(pivots, arms)
            shares.append(share := arms / pivots.take(owners.targets, 0))
            if one.size:
                mesh.add(edges, arms.take(one, 0) * share.take(other, 0))
        return Factors(pivots, shares)

    def solve(self, factors: Factors, inflow: Floats) -> Floats:
        """The heads that `inflow` raises, both as (nodes, states); fixed nodes get 0.

        With k right-hand sides a state, the columns run through all states once for each of them.
        """
        head = _squeezed(inflow).take(self._order, 0)
        pivots, shares = factors
        if head.shape != pivots.shape:
            pivots, *shares = (_widened(part, head.shape[1]) for part in (pivots, *shares))
        for step, share in zip(self._rounds, shares, strict=True):
            step.ends.add(head, share * head.take(step.owners.targets, 0))
        head /= pivots
        for step, share in zip(self._rounds[::-1], shares[::-1], strict=True):
            step.owners.add(head, share * head.take(step.ends.targets, 0))
        return head.take(self._place, 0).reshape(inflow.shape)


def _squeezed(array: Floats) -> Floats:
    return array[:, 0] if array.shape[1] == 1 else array


def _widened(factor: Floats, columns: int) -> Floats:
    return factor[:, None] if factor.ndim == 1 else np.tile(factor, columns // factor.shape[1])


def _removals(free: list[int], ground: int, spans: list[tuple[int, int]]) -> Iterator[list[Star]]:
    """Round by round, nodes of low degree of which no two are neighbours: low degree keeps the fill small."""
    neighbours: dict[int, set[int]] = {node: set() for node in (*free, ground)}
    for one, other in spans:
        if one != other:
            neighbours[one].add(other)
            neighbours[other].add(one)
    while free:
        degree = {node: len(neighbours[node]) - (ground in neighbours[node]) for node in free}
        free = sorted(free, key=degree.__getitem__)
        highest = max(degree[free[0]] + _SPARE_DEGREE, degree[free[len(free) // 2]])
        going: set[int] = set()
        for node in free:
            if degree[node] <= highest and going.isdisjoint(neighbours[node]):
                going.add(node)
        stars = [(node, sorted(neighbours.pop(node))) for node in sorted(going)]
        for node, around in stars:
            for neighbour in around:
                neighbours[neighbour].update(around)
                neighbours[neighbour] -= {node, neighbour}
        yield stars
        free = [node for node in free if node not in going]
