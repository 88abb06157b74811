"""The network linearised about a batch of flows. Arrays are (items, states)."""

import numpy as np

from lifecycle.arrays import Flags, Floats
from lifecycle.hydraulics.equations import Losses
from lifecycle.hydraulics.network import Network

# In m per m³/h. The floor bounds the conductance of idle and loss-free links.
LEAST_SLOPE = 1e-9
# A shut link carries nothing. This much conductance only keeps the heads behind it defined.
_SHUT_CONDUCTANCE = 1e-12


class Linearisation:
    """Factorises the Jacobian: sparse for the pipes, with a dense correction for wells that interfere."""

    def __init__(self, network: Network, losses: Losses, slope: Floats, is_open: Flags) -> None:
        self._network = network
        self.conductance = 1 / slope
        gates = self.conductance[: network.gated_count]
        gates *= is_open
        leaky = self.conductance.copy()
        leaky[: network.gated_count] += _SHUT_CONDUCTANCE
        self._factors = network.elimination.factorise(leaky)
        self._coupling: Floats | None = None
        if network.wells.coupled.size:
            self._cross_slopes = network.wells.cross_slopes(losses.drawdown)
            self._coupling = np.eye(network.wells.coupled.size) + self._well_response() @ self._cross_slopes

    def is_stable(self) -> Flags:
        """Whether the Jacobian is positive definite, although some pump's curve may be rising.

        By the law of inertia it is, exactly when there are as many negative pivots as negative conductances.
        """
        rising = (self.conductance[: self._network.unit_count] < 0).sum(axis=0)
        stable = self._factors.negative_pivots() == rising
        return stable if self._coupling is None else stable & (np.linalg.slogdet(self._coupling)[0] > 0)

    def response(self, drive_m: Floats, surplus_m3h: Floats) -> tuple[Floats, Floats]:
        """The changes of link flows and node heads that use up a driving head in links and a surplus at nodes.

        Both may hold k right-hand sides a state, laid out as for `Elimination.solve`.
        """
        flow_m3h, head_m = self._uncoupled(drive_m, surplus_m3h)
        if self._coupling is None:
            return flow_m3h, head_m
        coupled = self._network.wells.coupled
        by_state = flow_m3h[coupled].reshape(len(coupled), -1, len(self._coupling)).transpose(2, 0, 1)
        drawdown_m = self._cross_slopes @ _solve_each(self._coupling, by_state)
        drive_m = drive_m.copy()
        drive_m[coupled] -= drawdown_m.transpose(1, 2, 0).reshape(len(coupled), -1)
        return self._uncoupled(drive_m, surplus_m3h)

    def _uncoupled(self, drive_m: Floats, surplus_m3h: Floats | float) -> tuple[Floats, Floats]:
        network = self._network
        repeats = drive_m.shape[1] // self.conductance.shape[1]
        conductance = self.conductance if repeats == 1 else np.tile(self.conductance, repeats)
        pushed_m3h = conductance * drive_m
        head_m = network.elimination.solve(self._factors, network.incidence @ pushed_m3h + surplus_m3h)
        pushed_m3h += conductance * (head_m.take(network.start, axis=0) - head_m.take(network.end, axis=0))
        return pushed_m3h, head_m

    def _well_response(self) -> Floats:
        """(states, i, j): the flow that well i gains per metre of head given to well j."""
        coupled = self._network.wells.coupled
        links, states = self.conductance.shape
        drive_m = np.zeros((links, len(coupled), states))
        drive_m[coupled, np.arange(len(coupled))] = 1.0
        flow_m3h = self._uncoupled(drive_m.reshape(links, -1), 0.0)[0]
        return flow_m3h[coupled].reshape(len(coupled), len(coupled), states).transpose(2, 0, 1)


def _solve_each(matrices: Floats, right_sides: Floats) -> Floats:
    try:
        return np.linalg.solve(matrices, right_sides)
    except np.linalg.LinAlgError:
        # One singular state must not spoil its batch: it goes on without the coupling.
        singular = np.linalg.slogdet(matrices)[0] == 0
        return np.linalg.solve(np.where(singular[:, None, None], np.eye(matrices.shape[1]), matrices), right_sides)
