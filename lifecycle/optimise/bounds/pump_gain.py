"""The most that an hour of running can gain a pump at given multipliers, whatever the other pumps do.

The pump may take any flow and speed within its limits that gives at least the least head that the pipes can ask.
It earns a value on its flow and pays for its power. It also earns a price on its work against the pipes and its
neighbours' drawdown, up to the most head that they can ask; the bound charges that work to the field as a whole.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from lifecycle.arrays import Floats, Ints
from lifecycle.hydraulics import Network, State
from lifecycle.optimise.bounds.enclosure import lowered_power_kw

# Covers the tolerances of the solver and of the limits, as a share of a flow and in metres.
SLACK = 1e-4
# A flow of 0 has no efficiency, so the grid starts at this share of the pump's largest.
_LEAST_FLOW_SHARE = 1e-6
# Between two flows ΔQ apart, products of interpolated values and the pipes' parabolas stray by under this many
# times (ΔQ/Q)² of the head. Beyond the cap, at a trickle, a pump gains nothing worth having.
_CURVATURE, _GREATEST_MARGIN = 0.75, 0.05
# Stands for the gain of a pump that cannot run.
CANNOT_RUN = -1e200


class PumpGrid(NamedTuple):
    """A new pump's operating points by (flows, speeds). If `enclosing`, interpolation flatters every true point."""

    flow_m3h: Floats
    head_m: Floats
    # The head that is lost at a wear of 1.
    worn_head_m: Floats
    power_kw: Floats

    @classmethod
    def of(cls, network: Network, unit: int, equipment: State, flows: int, speeds: int, enclosing: bool) -> "PumpGrid":
        """`equipment` is one state with a new pump of the model, and the drive, that the grid is for."""
        pumps, model = network.pumps, equipment.model[0, [unit]]
        slowest, fastest = (end[0, unit] for end in network.speed_range(equipment))
        most_m3h = pumps.most_flow_m3h[model[0]] * (1 + SLACK)
        least_m3h = min(max(pumps.least_flow_m3h[model[0]] * (1 - SLACK), _LEAST_FLOW_SHARE * most_m3h), most_m3h)
        nodes_m3h = np.linspace(slowest * least_m3h, fastest * most_m3h, flows)
        # The range of speeds has a corner at each of these flows, which must not fall within a cell.
        for corner_m3h in (fastest * least_m3h, slowest * most_m3h):
            if 0 < (nearest := np.abs(nodes_m3h - corner_m3h).argmin()) < flows - 1:
                nodes_m3h[nearest] = corner_m3h
        # Twice as fine, so that the points between the nodes show how far interpolation strays.
        flow_m3h = with_midpoints(nodes_m3h)[:, None]
        low, high = np.maximum(slowest, flow_m3h / most_m3h), np.minimum(fastest, flow_m3h / least_m3h)
        speed = low + (high - low) * np.linspace(0, 1, 2 * speeds - 1 if fastest > slowest else 1)
        duty = pumps.duty(model, flow_m3h + 0 * speed, speed, 0.0)
        power_kw, worn_head_m = network.electrical_kw(duty.power_kw, equipment, unit), speed**2 * pumps.shutoff_m[model]
        if not enclosing:
            return cls(nodes_m3h, *(np.array(part[::2, ::2]) for part in (duty.head_m, worn_head_m, power_kw)))
        head_m = duty.head_m[::2, ::2] + chord_excess(-duty.head_m)
        margin = np.minimum(_CURVATURE * (np.gradient(nodes_m3h) / nodes_m3h) ** 2, _GREATEST_MARGIN)[:, None]
        return cls(
            nodes_m3h,
            head_m + margin * np.abs(head_m) + SLACK,
            worn_head_m[::2, ::2] - chord_excess(worn_head_m),
            lowered_power_kw(power_kw[::2, ::2], nodes_m3h[:, None], chord_excess(power_kw)),
        )


def with_midpoints(nodes: Floats) -> Floats:
    return np.interp(np.arange(2 * len(nodes) - 1) / 2, np.arange(len(nodes)), nodes)


def chord_excess(values: Floats, axes: tuple[int, ...] = (0, 1)) -> Floats:
    """By node, how far interpolation can lie above a function that is given at the nodes and midway between them.

    A smooth function strays most at the midpoint, and one with a kink by at most twice what it does there.
    """
    nodes = tuple(slice(None, None, 2 if axis in axes else 1) for axis in range(values.ndim))
    total = np.zeros(values[nodes].shape)
    for axis in (axis for axis in axes if values.shape[axis] > 1):
        along = np.moveaxis(values[(*nodes[:axis], slice(None), *nodes[axis + 1 :])], axis, 0)
        excess = np.maximum(along[:-1:2] + along[2::2] - 2 * along[1::2], 0)
        total += np.moveaxis(
            np.maximum(np.concatenate([excess[:1], excess]), np.concatenate([excess, excess[-1:]])), 0, axis
        )
    return total


@njit(cache=True)
def best_duties(
    flow_m3h: Floats,
    head_m: Floats,
    worn_head_m: Floats,
    power_kw: Floats,
    wear: Floats,
    power_factor: Floats,
    drawdown_m: Floats,
    season: Ints,
    deepest_m: Floats,
    asked_m: Floats,
    least_lift_m: Floats,
    lift_span_m: Floats,
    value: Floats,
    price: Floats,
    work_price: Floats,
    reach: Ints,
    out: Floats,
) -> None:
    """Fills `out`, (stages, ages, clogging, 3), with the greatest hourly gain, and its flow and work.

    The first four arguments are a `PumpGrid`. `wear` and `power_factor` are by age; `drawdown_m` is (seasons,
    clogging, flows); `asked_m`, which is all the head but the drawdown, and the lifts are (stages, flows); the rest
    are by stage. Only the first `reach[stage]` ages and levels of clogging are worked out.
    """
    flows, speeds = head_m.shape
    # Beyond this flow the greatest head only falls, so that a pump which cannot lift one flow cannot lift the next.
    falling_from = flows - 1
    while (
        falling_from
        and head_m[falling_from, -1] <= head_m[falling_from - 1, -1]
        and worn_head_m[falling_from, -1] >= worn_head_m[falling_from - 1, -1]
    ):
        falling_from -= 1
    # Rows of the grid, each (gain before the work on spare head, spare head, span of lift, flow, least lift).
    row, previous = np.empty((speeds, 5)), np.empty((speeds, 5))
    for stage in range(len(out)):
        per_work = work_price[stage]
        for age in range(reach[stage, 0]):
            per_kw = price[stage] * power_factor[age]
            for clogging in range(reach[stage, 1]):
                best, drawn_m = out[stage, age, clogging], drawdown_m[season[stage], clogging]
                best[0], best[1], best[2] = CANNOT_RUN, 0.0, 0.0
                for k in range(flows):
                    if k == 0 and drawn_m[0] > deepest_m[stage]:
                        break
                    flow, lift_m, needed_m = flow_m3h[k], least_lift_m[stage, k], asked_m[stage, k] + drawn_m[k]
                    for j in range(speeds):
                        row[j, 0] = (value[stage] + per_work * lift_m) * flow - per_kw * power_kw[k, j]
                        row[j, 1] = head_m[k, j] - wear[age] * worn_head_m[k, j] - needed_m
                        row[j, 2], row[j, 3], row[j, 4] = lift_span_m[stage, k], flow, lift_m
                    too_deep = drawn_m[k] > deepest_m[stage]
                    if too_deep:
                        share = (deepest_m[stage] - drawn_m[k - 1]) / (drawn_m[k] - drawn_m[k - 1])
                        for j in range(speeds):
                            for part in range(5):
                                row[j, part] = previous[j, part] + share * (row[j, part] - previous[j, part])
                    for j in range(speeds):
                        _try_edge(row, j, row, max(j - 1, 0), per_work, best)
                    if k:
                        _try_edge(row, 0, previous, 0, per_work, best)
                        _try_edge(row, speeds - 1, previous, speeds - 1, per_work, best)
                    if too_deep or (k >= falling_from and row[speeds - 1, 1] < 0):
                        break
                    row, previous = previous, row


@njit(cache=True, inline="always")
def _try_edge(one: Floats, j: int, other: Floats, i: int, per_work: float, best: Floats) -> None:
    """Tries a point, and where its edge to another crosses the least and the most head that can be asked."""
    spare, spare_before = one[j, 1], other[i, 1]
    if spare >= 0 or spare_before >= 0:
        over, over_before = spare - one[j, 2], spare_before - other[i, 2]
        for case in range(3):
            if case == 0 and spare >= 0:
                share = 0.0
            elif case == 1 and spare * spare_before < 0:
                share = spare / (spare - spare_before)
            elif case == 2 and over * over_before < 0:
                share = over / (over - over_before)
            else:
                continue
            flow = one[j, 3] + share * (other[i, 3] - one[j, 3])
            used_m = min(spare + share * (spare_before - spare), one[j, 2] + share * (other[i, 2] - one[j, 2]))
            gain = one[j, 0] + share * (other[i, 0] - one[j, 0]) + per_work * flow * used_m
            if gain > best[0]:
                best[0], best[1], best[2] = gain, flow, flow * (one[j, 4] + share * (other[i, 4] - one[j, 4]) + used_m)
