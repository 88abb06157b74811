"""Bellman's recursion for one well, compiled. `well_programme` prepares its arrays and names their axes."""

import numpy as np

from lifecycle.arrays import Flags, Floats, Ints
from lifecycle.compiled import compiled, inner_loop


@compiled
def best_policy(
    gain: Floats,
    end_value: Floats,
    age_node: Floats,
    clogging_node: Floats,
    levels: Ints,
    first_age: int,
    price: Floats,
    is_fixed: Flags,
    equipment_after: Ints,
    age_after: Ints,
    level_after: Ints,
    trace: bool,
) -> tuple[float, Ints]:
    """The greatest gain; and if `trace`, by stage the equipment, age, level, steps run and jobs done, as bits."""
    stages, kinds_of_equipment, choices = gain.shape[:3]
    ages, count = len(age_node), clogging_node.shape[1]
    kept = stages + 1 if trace else 2
    # The value of each state before a stage's jobs, and after them.
    before = np.empty((kept, kinds_of_equipment, ages, count))
    after = np.empty((kept, kinds_of_equipment, ages, count))
    reached = np.empty((kinds_of_equipment, ages, count))
    by_level = np.empty((gain.shape[3], count))
    for equipment in range(kinds_of_equipment):
        _interpolate_levels(end_value[equipment], clogging_node[stages], count, by_level)
        for age in range(ages):
            node, share = _between(age_node[age], len(by_level))
            for level in range(count):
                lower = by_level[node, level]
                before[stages % kept, equipment, age, level] = lower + share * (by_level[node + 1, level] - lower)

    for stage in range(stages - 1, -1, -1):
        later, value, width = before[(stage + 1) % kept], after[stage % kept], levels[stage]
        oldest = first_age + stage * (choices - 1) + 1
        for equipment in range(kinds_of_equipment):
            for steps in range(choices):
                _interpolate_levels(gain[stage, equipment, steps], clogging_node[stage], width, by_level)
                _decide_running(value[equipment], later[equipment], by_level, age_node, oldest, width, steps)
        now = before[stage % kept]
        _copy(value, oldest, width, now)
        # The jobs of a stage are done in order, so the last is decided first.
        for kind in range(len(price) - 1, -1, -1):
            if np.isfinite(price[kind, stage]):
                _copy(now, age_after[kind, oldest - 1] + 1, width, reached)
                moves = equipment_after[kind], age_after[kind], level_after[kind, stage]
                _decide_job(now, reached, oldest, width, price[kind, stage], is_fixed[kind, stage], moves)

    path = np.zeros((stages if trace else 0, 5), dtype=np.int64)
    equipment, age, level = 0, first_age, 0
    for stage in range(len(path)):
        best_total, start = -np.inf, (equipment, age, level)
        for done in range(1 << len(price)):
            (new_equipment, new_age, new_level), total = start, 0.0
            for kind in range(len(price)):
                if done >> kind & 1:
                    new_equipment, new_age = equipment_after[kind, new_equipment], age_after[kind, new_age]
                    new_level, total = level_after[kind, stage, new_level], total - price[kind, stage]
                elif is_fixed[kind, stage]:
                    total = -np.inf
            total += after[stage, new_equipment, new_age, new_level]
            if total > best_total:
                best_total, equipment, age, level, path[stage, 4] = total, new_equipment, new_age, new_level, done
        best_total = -np.inf
        node, share = _between(age_node[age], len(by_level))
        for steps in range(choices):
            _interpolate_levels(
                gain[stage, equipment, steps, node : node + 2], clogging_node[stage, level:], 1, by_level
            )
            total = (
                by_level[0, 0]
                + share * (by_level[1, 0] - by_level[0, 0])
                + before[stage + 1, equipment, age + steps, level]
            )
            if total > best_total:
                best_total, path[stage, 3] = total, steps
        path[stage, 0], path[stage, 1], path[stage, 2] = equipment, age, level
        age += path[stage, 3]
    return before[0, 0, first_age, 0], path


@inner_loop
def _decide_running(
    value: Floats, later: Floats, gain: Floats, age_node: Floats, ages: int, levels: int, steps: int
) -> None:
    """Raises `value` where running for so many steps is better. `gain` is by age node and level."""
    for age in range(ages):
        node, share = _between(age_node[age], len(gain))
        lower, upper, best, ahead = gain[node], gain[node + 1], value[age], later[age + steps]
        for level in range(levels):
            total = lower[level] + share * (upper[level] - lower[level]) + ahead[level]
            best[level] = total if not steps or total > best[level] else best[level]


@inner_loop
def _copy(value: Floats, ages: int, levels: int, out: Floats) -> None:
    """In loops, which compile far sooner than an assignment of slices."""
    for equipment in range(len(value)):
        for age in range(ages):
            for level in range(levels):
                out[equipment, age, level] = value[equipment, age, level]


@inner_loop
def _decide_job(
    value: Floats, reached: Floats, ages: int, levels: int, price: float, is_fixed: bool, moves: tuple[Ints, Ints, Ints]
) -> None:
    """Turns the value of each state after a job is decided, of which `reached` is a copy, into its value before."""
    equipment_after, age_after, level_after = moves
    for equipment in range(len(value)):
        for age in range(ages):
            without, with_job = value[equipment, age], reached[equipment_after[equipment], age_after[age]]
            for level in range(levels):
                total = with_job[np.uint64(level_after[level])] - price
                without[level] = total if is_fixed or total > without[level] else without[level]


@inner_loop
def _interpolate_levels(at_nodes: Floats, clogging_node: Floats, count: int, out: Floats) -> None:
    """From (age nodes, clogging nodes) to (age nodes, levels)."""
    for level in range(count):
        node, share = _between(clogging_node[level], at_nodes.shape[1])
        for age in range(len(at_nodes)):
            out[age, level] = at_nodes[age, node] + share * (at_nodes[age, node + 1] - at_nodes[age, node])


@inner_loop
def _between(position: float, nodes: int) -> tuple[int, float]:
    """The node below a fractional position, and the share of the way to the next."""
    node = min(int(position), nodes - 2)
    return node, position - node
