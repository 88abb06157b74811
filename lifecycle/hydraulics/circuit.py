"""The graph on which a Newton step is solved."""

from functools import cached_property

import numpy as np

from lifecycle.arrays import Floats, Ints, Values
from lifecycle.hydraulics.elimination import Elimination
from lifecycle.hydraulics.scatter import summing_matrix


class Circuit:
    """Nodes and directed links by number. Arrays are (items, states)."""

    def __init__(self, is_free: Values, start: Ints, end: Ints) -> None:
        self.is_free, self.start, self.end = is_free, start, end
        self.node_count = len(is_free)

    @cached_property
    def elimination(self) -> Elimination:
        return Elimination(self.is_free, self.start, self.end)

    @cached_property
    def incidence(self) -> Values:
        links = len(self.start)
        rows, signs = np.concatenate([self.end, self.start]), np.repeat([1.0, -1.0], links)
        return summing_matrix(rows, np.tile(np.arange(links), 2), signs, (self.node_count, links))

    def inflow(self, flow: Floats) -> Values:
        """Each node's net inflow. A lone state needs no matrix, which spares `solve` the import of SciPy."""
        if flow.shape[1] != 1:
            return self.incidence @ flow
        flow, nodes = flow[:, 0], self.node_count
        return (np.bincount(self.end, flow, nodes) - np.bincount(self.start, flow, nodes))[:, None]

    def drop(self, head: Floats) -> Floats:
        """From the start of each link to its end."""
        return head.take(self.start, 0) - head.take(self.end, 0)

    def with_links(self, start: Ints, end: Ints) -> "Circuit":
        """With further links, after the others."""
        return Circuit(self.is_free, np.concatenate([self.start, start]), np.concatenate([self.end, end]))

    def with_forks(self, links: Ints, fork: Ints) -> "Circuit":
        """The `links` of each `fork` start from a new node, which a new link feeds from where they started."""
        forks, first = np.unique(fork, return_index=True)
        start = np.concatenate([self.start, self.start[links[first]]])
        start[links] = self.node_count + fork
        is_free = np.concatenate([self.is_free, np.ones(len(forks), dtype=bool)])
        return Circuit(is_free, start, np.concatenate([self.end, self.node_count + forks]))
