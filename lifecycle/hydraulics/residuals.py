"""How far an iterate is from a solution. Arrays are (items, states)."""

from typing import NamedTuple

import numpy as np

from lifecycle.arrays import Floats
from lifecycle.hydraulics.equations import Equations, Losses
from lifecycle.hydraulics.iterate import Iterate
from lifecycle.hydraulics.outflows import OutflowStep
from lifecycle.hydraulics.regulation import implied_throttling_m


class Residuals(NamedTuple):
    # By link: the unbalanced head of each open one.
    drive_m: Floats
    # By link that can shut: the head by which each shut one is pushed open, forwards above 0.
    excess_m: Floats
    # What the regulating valves are taken to throttle, and the linearised outflows; None where there are none.
    throttling_m: Floats | None
    outflows: OutflowStep | None


def residuals_of(equations: Equations, losses: Losses, now: Iterate, throttling_m: Floats | None = None) -> Residuals:
    """Without `throttling_m`, each regulating valve throttles as the present heads and flows imply."""
    network, outflows = equations.network, None
    drive_m = equations.head_drop_m(now.head_m)
    drive_m -= losses.head_m
    if (regulators := network.valves.regulator_links).size:
        if throttling_m is None:
            throttling_m = implied_throttling_m(equations, now, drive_m[regulators])
        drive_m[regulators] -= throttling_m
    push_m, shut = drive_m[: len(now.direction)], now.direction == 0
    forwards_m, backwards_m = push_m - equations.forward_m, push_m + equations.backward_m
    push_m[:] = np.where(now.direction > 0, forwards_m, backwards_m)
    push_m[shut] = 0
    excess_m = (np.maximum(forwards_m, 0) + np.minimum(backwards_m, 0)) * shut
    if now.outflow_m3h is not None:
        outflows = network.outflows.linearised(now.outflow_m3h, now.head_m, equations.most_outflow_m3h)
    return Residuals(drive_m, excess_m, throttling_m, outflows)


def largest(values: Floats) -> Floats:
    """By state, the largest size among the items. It is NaN if any of them is."""
    return np.maximum.reduce(np.abs(values), initial=0.0)
