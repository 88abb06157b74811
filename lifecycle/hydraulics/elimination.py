"""The linear system of a Newton step, solved for a whole batch by star-mesh elimination.

Removing a node joins each pair of its neighbours by g₁·g₂ / Σg. Nodes that are not neighbours go in the same
round, so a network of any size takes a few dozen array operations, each over all states. Nothing is
subtracted, so a shut valve beside a wide pipe costs no precision.
"""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from lifecycle.arrays import Floats, Ints, Values

_DENSE_UP_TO_ENTRIES = 3000


def summing_matrix(rows: Values, columns: Values, weights: Values, shape: tuple[int, int]) -> Values:
    """A matrix of the given entries: dense while that is the faster, and else sparse."""
    if shape[0] * shape[1] <= _DENSE_UP_TO_ENTRIES:
        matrix = np.zeros(shape)
        np.add.at(matrix, (np.asarray(rows, dtype=int), np.asarray(columns, dtype=int)), weights)
        return matrix
    from scipy.sparse import csr_array

    return csr_array((np.broadcast_to(weights, len(rows)).astype(float), (rows, columns)), shape=shape)


def _grouping(targets: Sequence[int]) -> tuple[Ints, Values]:
    """The distinct targets, and the matrix that sums each one's terms."""
    distinct, group = np.unique(np.asarray(targets, dtype=int), return_inverse=True)
    return distinct, summing_matrix(group, np.arange(len(group)), 1.0, (len(distinct), len(group)))


class _Round(NamedTuple):
    """Nodes that go together. An arm joins one of them to a neighbour, or to the ground of fixed heads."""

    nodes: Ints
    arm_edge: Ints
    arm_owner: Ints
    arm_end: Ints
    sum_by_owner: Values
    ends: Ints
    sum_by_end: Values
    first_arm: Ints
    second_arm: Ints
    mesh_edges: Ints
    sum_by_mesh_edge: Values


class Factors(NamedTuple):
    """Each round's pivots, and each arm's share of its pivot."""

    pivots: list[Floats]
    shares: list[Floats]

    def negative_pivots(self) -> Ints:
        return sum(((pivot < 0).sum(axis=0) for pivot in self.pivots), np.zeros(1, dtype=int))


class Elimination:
    """An elimination order for `free_count` nodes; every node numbered above them has a fixed head."""

    def __init__(self, free_count: int, start: Ints, end: Ints) -> None:
        self._ground = free_count
        self._edges: dict[tuple[int, int], int] = {}
        self._neighbours: list[set[int]] = [set() for _ in range(free_count + 1)]
        start, end = np.minimum(start, free_count), np.minimum(end, free_count)
        links = np.flatnonzero(start != end)
        edges = [self._join(*pair) for pair in zip(start[links].tolist(), end[links].tolist(), strict=True)]
        remaining = list(range(free_count))
        self._rounds: list[_Round] = []
        while remaining:
            going = self._independent(remaining)
            self._rounds.append(self._remove(sorted(going)))
            remaining = [node for node in remaining if node not in going]
        self._sum_by_edge = summing_matrix(edges, links, 1.0, (len(self._edges), len(start)))
        del self._edges, self._neighbours

    def factorise(self, conductance: Floats) -> Factors:
        """Eliminate, given each link's conductance as (links, states)."""
        edges = self._sum_by_edge @ conductance
        factors = Factors([], [])
        for step in self._rounds:
            arms = edges.take(step.arm_edge, axis=0)
            pivot = step.sum_by_owner @ arms
            share = arms / pivot.take(step.arm_owner, axis=0)
            if step.mesh_edges.size:
                mesh = arms.take(step.first_arm, axis=0) * share.take(step.second_arm, axis=0)
                edges[step.mesh_edges] += step.sum_by_mesh_edge @ mesh
            factors.pivots.append(pivot)
            factors.shares.append(share)
        return factors

    def solve(self, factors: Factors, inflow: Floats) -> Floats:
        """The heads that `inflow` raises, both as (nodes, states); fixed nodes get 0.

        With k right-hand sides a state, the columns run through all states once for each of them.
        """
        repeats = inflow.shape[1] // factors.pivots[0].shape[1] if self._rounds else 1
        pivots, shares = factors if repeats == 1 else ([np.tile(x, repeats) for x in part] for part in factors)
        inflow = inflow.copy()
        gathered = []
        for step, share in zip(self._rounds, shares, strict=True):
            own = inflow.take(step.nodes, axis=0)
            inflow[step.ends] += step.sum_by_end @ (share * own.take(step.arm_owner, axis=0))
            gathered.append(own)
        head = np.zeros_like(inflow)
        for step, pivot, share, own in reversed(list(zip(self._rounds, pivots, shares, gathered, strict=True))):
            head[step.nodes] = own / pivot + step.sum_by_owner @ (share * head.take(step.arm_end, axis=0))
        return head

    def _join(self, one: int, other: int) -> int:
        self._neighbours[one].add(other)
        self._neighbours[other].add(one)
        return self._edges.setdefault((one, other) if one < other else (other, one), len(self._edges))

    def _independent(self, remaining: list[int]) -> set[int]:
        """Nodes of low degree, no two of them neighbours: low degree keeps the fill small."""
        degree = {node: len(self._neighbours[node] - {self._ground}) for node in remaining}
        least = min(degree.values())
        highest = max(least + 2, 1.3 * least)
        going: set[int] = set()
        for node in sorted((node for node in remaining if degree[node] <= highest), key=degree.__getitem__):
            if going.isdisjoint(self._neighbours[node]):
                going.add(node)
        return going

    def _remove(self, nodes: list[int]) -> _Round:
        arm_edge: list[int] = []
        arm_owner: list[int] = []
        arm_end: list[int] = []
        pairs: list[tuple[int, int]] = []
        for owner, node in enumerate(nodes):
            first = len(arm_end)
            for neighbour in sorted(self._neighbours[node]):
                arm_edge.append(self._join(node, neighbour))
                arm_owner.append(owner)
                arm_end.append(neighbour)
                self._neighbours[neighbour].discard(node)
            pairs.extend(combinations(range(first, len(arm_end)), 2))
        mesh = [self._join(arm_end[one], arm_end[other]) for one, other in pairs]
        first_arm, second_arm = np.array(pairs, dtype=int).reshape(-1, 2).T.copy()
        return _Round(
            np.array(nodes),
            np.array(arm_edge),
            np.array(arm_owner),
            np.array(arm_end),
            _grouping(arm_owner)[1],
            *_grouping(arm_end),
            first_arm,
            second_arm,
            *_grouping(mesh),
        )
