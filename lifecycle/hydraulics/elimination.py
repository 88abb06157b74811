"""The linear system of a Newton step, solved for a whole batch by star-mesh elimination.

Removing a node joins each pair of its neighbours by g₁·g₂ / Σg. Nothing is subtracted, so a shut valve beside a wide
pipe costs no precision. Arrays are (items, states), and the innermost loops run over the states.
"""

from collections.abc import Iterator
from heapq import heapify, heappop, heappush
from itertools import combinations
from typing import NamedTuple

import numpy as np

from lifecycle.arrays import Flags, Floats, Ints
from lifecycle.compiled import Kernel, columns

# A node, and its neighbours at the time of its removal. An arm joins it to each of them.
Star = tuple[int, list[int]]


class Factors(NamedTuple):
    """Each node's pivot, in the order of removal, and every arm's share of its node's pivot."""

    pivots: Floats
    shares: Floats

    def negative_pivots(self) -> Ints:
        """By state, how many there are."""
        return (self.pivots < 0).sum(axis=0)


class Elimination:
    """The order of removal for one graph. All fixed nodes count as one, the ground, which is never removed."""

    def __init__(self, is_free: Flags, start: Ints, end: Ints) -> None:
        self._fixed = np.flatnonzero(~is_free)
        ground = int(self._fixed[-1])
        node = np.where(is_free, np.arange(len(is_free)), ground)
        spans = list(zip(node[start].tolist(), node[end].tolist(), strict=True))
        stars = list(_removals(np.flatnonzero(is_free).tolist(), ground, spans))
        # An edge is used once, as an arm of whichever end goes first. Links between fixed nodes go to a spare one.
        arms = [(owner, neighbour) for owner, neighbours in stars for neighbour in neighbours]
        edge = {pair: number for number, arm in enumerate(arms) for pair in (arm, arm[::-1])}
        self._owners = _indices([owner for owner, _ in stars])
        self._first_arms = _indices(np.cumsum([0, *(len(neighbours) for _, neighbours in stars)]).tolist())
        self._arm_ends = _indices([neighbour for _, neighbour in arms])
        self._link_edges = _indices([edge.get(span, len(arms)) for span in spans])
        self._mesh_edges = _indices([edge[pair] for _, neighbours in stars for pair in combinations(neighbours, 2)])

    def factorise(self, conductance: Floats) -> Factors:
        """Eliminate, given each link's conductance as (links, states)."""
        assert len(conductance) == len(self._link_edges)
        states = conductance.shape[1]
        pivots, edges = np.zeros((len(self._owners), states)), np.zeros((len(self._arm_ends) + 1, states))
        _factorise(
            states,
            self._link_edges,
            self._first_arms,
            self._mesh_edges,
            np.ascontiguousarray(conductance),
            pivots,
            edges,
        )
        return Factors(pivots, edges)

    def solve(self, factors: Factors, inflow: Floats) -> Floats:
        """The heads that `inflow` raises, both as (nodes, states); fixed nodes get 0.

        With k right-hand sides a state, the columns run through all states once for each of them.
        """
        pivots, shares = factors
        if inflow.shape[1] != pivots.shape[1]:
            pivots, shares = (np.tile(part, inflow.shape[1] // pivots.shape[1]) for part in factors)
        assert inflow.shape == (len(self._owners) + len(self._fixed), pivots.shape[1])
        head = np.array(inflow, dtype=float, order="C")
        _substitute(head.shape[1], self._owners, self._first_arms, self._arm_ends, self._fixed, head, pivots, shares)
        return head


@Kernel
def _factorise(
    states: int | None,
    link_edges: Ints,
    first_arms: Ints,
    mesh_edges: Ints,
    conductance: Floats,
    pivots: Floats,
    edges: Floats,
) -> None:
    """Gathers the conductances in `edges`, and leaves each arm's share in its place."""
    mesh = 0
    for link in range(len(link_edges)):
        edge = link_edges[link]
        for state in columns(states):
            edges[edge, state] += conductance[link, state]
    for star in range(len(pivots)):
        first, last = first_arms[star], first_arms[star + 1]
        for arm in range(first, last):
            for state in columns(states):
                pivots[star, state] += edges[arm, state]
        for arm in range(first, last):
            for state in columns(states):
                edges[arm, state] /= pivots[star, state]
            for other in range(arm + 1, last):
                edge, mesh = mesh_edges[mesh], mesh + 1
                for state in columns(states):
                    edges[edge, state] += edges[arm, state] * edges[other, state]


@Kernel
def _substitute(
    states: int | None,
    owners: Ints,
    first_arms: Ints,
    arm_ends: Ints,
    fixed: Ints,
    head: Floats,
    pivots: Floats,
    shares: Floats,
) -> None:
    """Turns the inflows in `head` into heads: forwards they are passed on to the neighbours, and then solved back."""
    for star in range(len(owners)):
        node = owners[star]
        for arm in range(first_arms[star], first_arms[star + 1]):
            end = arm_ends[arm]
            for state in columns(states):
                head[end, state] += shares[arm, state] * head[node, state]
    for node in fixed:
        for state in columns(states):
            head[node, state] = 0.0
    for star in range(len(owners) - 1, -1, -1):
        node = owners[star]
        for state in columns(states):
            head[node, state] /= pivots[star, state]
        for arm in range(first_arms[star], first_arms[star + 1]):
            end = arm_ends[arm]
            for state in columns(states):
                head[node, state] += shares[arm, state] * head[end, state]


def _indices(numbers: list[int]) -> Ints:
    """Unsigned, which spares the compiled loops the test for a negative index."""
    return np.array(numbers, dtype=np.uint32)


def _removals(free: list[int], ground: int, spans: list[tuple[int, int]]) -> Iterator[Star]:
    """Always the node with the fewest neighbours, which keeps the fill small: the minimum-degree order."""
    neighbours: dict[int, set[int]] = {node: set() for node in (*free, ground)}
    for one, other in spans:
        if one != other:
            neighbours[one].add(other)
            neighbours[other].add(one)
    waiting = [(len(neighbours[node]), node) for node in free]
    heapify(waiting)
    while waiting:
        degree, node = heappop(waiting)
        # A node is queued anew whenever its degree changes, so some entries are stale.
        if node not in neighbours or degree != len(neighbours[node]):
            continue
        around = sorted(neighbours.pop(node))
        for neighbour in around:
            neighbours[neighbour].update(around)
            neighbours[neighbour] -= {node, neighbour}
            if neighbour != ground:
                heappush(waiting, (len(neighbours[neighbour]), neighbour))
        yield node, around
