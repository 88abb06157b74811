"""How the heads in the pipes answer a change in one pump's flow, while the other pumps keep theirs."""

from typing import NamedTuple

import numpy as np

from lifecycle.arrays import Flags, Floats, Ints
from lifecycle.hydraulics import Network

# Keeps the conductance of a link without losses finite.
_LEAST_SLOPE = 1e-9
# Keeps the heads of a zone without a free surface defined. No flow is sent into such a zone.
_PUMP_CONDUCTANCE = 1e-9
# Numbers in one working array, which bounds the memory.
_CHUNK_ENTRIES = 200_000


class Impedance(NamedTuple):
    """In m per m³/h, as (states, answering, pump)."""

    pump_lift: Floats
    node_head: Floats


def chunks(count: int, entries_each: int) -> list[slice]:
    """So many states, in runs whose matrices are small enough to work on at once."""
    size = max(_CHUNK_ENTRIES // entries_each, 1)
    return [slice(first, first + size) for first in range(0, count, size)]


def impedance(network: Network, slope: Floats, floating: Flags, nodes: Ints) -> Impedance:
    """From the (links, states) slopes of the pipes. Heads at `floating` nodes are taken as held."""
    units = network.unit_count
    start, end = network.start[:units], network.end[:units]
    inflow = np.zeros((network.node_count, units))
    inflow[end, np.arange(units)] += 1
    inflow[start, np.arange(units)] -= 1
    inflow[floating] = 0
    conductance = 1 / np.maximum(slope, _LEAST_SLOPE)
    conductance[:units] = _PUMP_CONDUCTANCE
    # With the states first in memory too, which makes the products with these matrices several times as fast.
    lifts, heads = (np.empty((slope.shape[1], rows, units)) for rows in (units, len(nodes)))
    for some in chunks(slope.shape[1], network.node_count * units):
        chunk = np.ascontiguousarray(conductance[:, some])
        states = chunk.shape[1]
        head = network.elimination.solve(network.elimination.factorise(chunk), inflow.repeat(states, axis=1))
        head[floating] = 0
        lifts[some] = (head[end] - head[start]).reshape(units, units, states).transpose(2, 0, 1)
        heads[some] = head[nodes].reshape(len(nodes), units, states).transpose(2, 0, 1)
    return Impedance(lifts, heads)
