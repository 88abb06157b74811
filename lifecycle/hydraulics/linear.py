"""The network linearised about a batch of flows. Arrays are (items, states)."""

from functools import cached_property

import numpy as np

from lifecycle.arrays import Flags, Floats, Ints
from lifecycle.hydraulics.circuit import Circuit
from lifecycle.hydraulics.equations import Losses
from lifecycle.hydraulics.network import Network

# In m per m³/h. The floor bounds the conductance of idle and loss-free links.
LEAST_SLOPE = 1e-9
# A shut link carries nothing. This much conductance only keeps the heads behind it defined.
_SHUT_CONDUCTANCE = 1e-10


class Linearisation:
    """Factorises the Jacobian: sparse for the pipes, with a dense correction for wells that interfere.

    The water in a shared borehole is a further node, behind a further link whose loss is the drawdown.
    An outflow that depends on the pressure is a further link to the datum.
    """

    def __init__(
        self, network: Network, losses: Losses, slope: Floats, is_open: Flags, outflow_conductance: Floats | None = None
    ) -> None:
        self._network, self._circuit, wells = network, network.linear_circuit, network.wells
        if wells.sharing.size:
            slope = np.concatenate([slope, losses.drawdown.slope[wells.shared_holes]])
            slope[wells.sharing] -= losses.drawdown.slope[wells.sharing]
        self.conductance = 1 / slope
        if outflow_conductance is not None:
            self.conductance = np.concatenate([self.conductance, outflow_conductance])
        gates = self.conductance[: network.gated_count]
        open_gates = gates * is_open
        np.add(open_gates, _SHUT_CONDUCTANCE, out=gates)
        self._factors = self._circuit.elimination.factorise(self.conductance)
        gates[:] = open_gates
        # A shut well's flow does not change, so only the open ones need the dense correction.
        self._among = (
            np.flatnonzero(is_open[wells.coupled].any(axis=1)) if wells.any_interference else wells.coupled[:0]
        )
        self._coupled, self._drawdown = wells.coupled[self._among], losses.drawdown

    def is_stable(self) -> Flags:
        """Whether the Jacobian is positive definite, although some pump's curve may be rising.

        By the law of inertia it is, exactly when there are as many negative pivots as negative conductances.
        """
        rising = (self.conductance[: self._network.unit_count] < 0).sum(axis=0)
        stable = self._factors.negative_pivots() == rising
        if not (self._coupled.size and stable.any()):
            return stable
        return stable & (np.linalg.slogdet(self._coupling)[0] > 0)

    def response(self, drive_m: Floats, surplus_m3h: Floats) -> tuple[Floats, Floats]:
        """The changes of link flows and node heads that use up a driving head in links and a surplus at nodes.

        With several right-hand sides a state, the columns run through all states once for each of them.
        """
        flow_m3h, head_m = self._uncoupled(drive_m, surplus_m3h)
        if not (coupled := self._coupled).size:
            return flow_m3h, head_m
        by_state_m3h = flow_m3h[coupled].reshape(len(coupled), -1, len(self._coupling)).transpose(2, 0, 1)
        drawdown_m = self._cross_slopes @ _solve_each(self._coupling, by_state_m3h)
        drive_m = drive_m.copy()
        drive_m[coupled] -= drawdown_m.transpose(1, 2, 0).reshape(len(coupled), -1)
        return self._uncoupled(drive_m, surplus_m3h)

    def stiffness(self, links: Ints) -> Floats:
        """For shut links: the lift that each meets per m³/h that it would pass, leaving out interference."""
        network, nodes, each = self._network, self._circuit.node_count, np.arange(len(links))
        inflow_m3h = np.zeros((nodes, len(links), self.conductance.shape[1]))
        inflow_m3h[network.end[links], each], inflow_m3h[network.start[links], each] = 1, -1
        head_m = self._circuit.elimination.solve(self._factors, inflow_m3h.reshape(nodes, -1)).reshape(inflow_m3h.shape)
        return head_m[network.end[links], each] - head_m[network.start[links], each]

    def _uncoupled(self, drive_m: Floats, surplus_m3h: Floats) -> tuple[Floats, Floats]:
        circuit, links, nodes = self._circuit, len(drive_m), len(surplus_m3h)
        conductance = self.conductance
        if drive_m.shape[1] > conductance.shape[1] > 1:
            conductance = np.tile(conductance, drive_m.shape[1] // conductance.shape[1])
        if further := len(conductance) - links:
            drive_m = np.concatenate([drive_m, np.zeros((further, drive_m.shape[1]))])
        inflow_m3h = circuit.inflow(conductance * drive_m)
        inflow_m3h[:nodes] += surplus_m3h
        head_m = circuit.elimination.solve(self._factors, inflow_m3h)
        flow_m3h = circuit.drop(head_m)
        flow_m3h += drive_m
        flow_m3h *= conductance
        return flow_m3h[:links], head_m[:nodes]

    @cached_property
    def _cross_slopes(self) -> Floats:
        return self._network.wells.interference_slopes(self._drawdown).take(self._among, -2).take(self._among, -1)

    @cached_property
    def _coupling(self) -> Floats:
        """(states, i, j): the identity, plus the flow that well i loses through the drawdown of 1 m³/h at well j."""
        circuit, coupled = self._circuit, self._coupled
        wells, count = Circuit(circuit.is_free, circuit.start[coupled], circuit.end[coupled]), len(coupled)
        # Here the axes are (i, j, states).
        conductance = self.conductance[coupled, None]
        drive_m = self._cross_slopes.reshape(-1, count, count).transpose(1, 2, 0)
        inflow_m3h = wells.inflow((conductance * drive_m).reshape(count, -1))
        flow_m3h = wells.drop(circuit.elimination.solve(self._factors, inflow_m3h)).reshape(count, count, -1)
        flow_m3h += drive_m
        flow_m3h *= conductance
        flow_m3h[np.arange(count), np.arange(count)] += 1
        return flow_m3h.transpose(2, 0, 1)


def _solve_each(matrices: Floats, right_sides: Floats) -> Floats:
    try:
        return np.linalg.solve(matrices, right_sides)
    except np.linalg.LinAlgError:
        # One singular state must not spoil its batch: it goes on without the coupling.
        singular = np.linalg.slogdet(matrices)[0] == 0
        return np.linalg.solve(np.where(singular[:, None, None], np.eye(matrices.shape[1]), matrices), right_sides)
