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
    # The value of each state before a stage's jobs, and after them. Ages come last, since long rows are the fastest.
    before = np.empty((kept, kinds_of_equipment, count, ages))
    after = np.empty((kept, kinds_of_equipment, count, ages))
    between_jobs = np.empty((kinds_of_equipment, count, ages))
    by_age = np.empty((gain.shape[4], ages))
    nothing = np.zeros((count, ages))
    for equipment in range(kinds_of_equipment):
        _interpolate_ages(end_value[equipment], age_node, ages, by_age)
        _raise_to(before[stages % kept, equipment], by_age, nothing, clogging_node[stages], count, ages, 0)

    for stage in range(stages - 1, -1, -1):
        later, value, width = before[(stage + 1) % kept], after[stage % kept], levels[stage]
        oldest = first_age + stage * (choices - 1) + 1
        for equipment in range(kinds_of_equipment):
            for steps in range(choices):
                _interpolate_ages(gain[stage, equipment, steps], age_node, oldest, by_age)
                _raise_to(value[equipment], by_age, later[equipment], clogging_node[stage], width, oldest, steps)
        # The jobs of a stage are done in order, so the last is decided first. Their results take turns in two arrays.
        for kind in range(len(price) - 1, -1, -1):
            decided = between_jobs if kind % 2 else before[stage % kept]
            moves = equipment_after[kind], age_after[kind], level_after[kind, stage]
            _decide_job(decided, value, oldest, width, price[kind, stage], is_fixed[kind, stage], moves)
            value = decided
        if not len(price):
            _copy(value, oldest, width, before[stage % kept])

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
            total += after[stage, new_equipment, new_level, new_age]
            if total > best_total:
                best_total, equipment, age, level, path[stage, 4] = total, new_equipment, new_age, new_level, done
        best_total = -np.inf
        node, share = _between(clogging_node[stage, level], len(by_age))
        for steps in range(choices):
            _interpolate_ages(gain[stage, equipment, steps], age_node[age:], 1, by_age)
            total = by_age[node, 0] + share * (by_age[node + 1, 0] - by_age[node, 0])
            total += before[stage + 1, equipment, level, age + steps]
            if total > best_total:
                best_total, path[stage, 3] = total, steps
        path[stage, 0], path[stage, 1], path[stage, 2] = equipment, age, level
        age += path[stage, 3]
    return before[0, 0, 0, first_age], path


@inner_loop
def _raise_to(
    value: Floats, gain: Floats, later: Floats, clogging_node: Floats, levels: int, ages: int, steps: int
) -> None:
    """Sets `value` to that of running for so many steps, if that is none or is better. `gain` is by node and age."""
    for level in range(levels):
        node, share = _between(clogging_node[level], len(gain))
        lower, upper, best, ahead = gain[node], gain[node + 1], value[level], later[level, steps:]
        for age in range(ages):
            total = lower[age] + share * (upper[age] - lower[age]) + ahead[age]
            best[age] = total if not steps or total > best[age] else best[age]


@inner_loop
def _copy(value: Floats, ages: int, levels: int, out: Floats) -> None:
    """In loops, which compile far sooner than an assignment of slices."""
    for equipment in range(len(value)):
        for level in range(levels):
            for age in range(ages):
                out[equipment, level, age] = value[equipment, level, age]


@inner_loop
def _decide_job(
    out: Floats, value: Floats, ages: int, levels: int, price: float, is_fixed: bool, moves: tuple[Ints, Ints, Ints]
) -> None:
    """From the `value` of each state after a job is decided, its value before. A job that is not offered costs inf."""
    equipment_after, age_after, level_after = moves
    for equipment in range(len(value)):
        for level in range(levels):
            best, without = out[equipment, level], value[equipment, level]
            with_job = value[equipment_after[equipment], level_after[level]]
            for age in range(ages):
                total = with_job[np.uint64(age_after[age])] - price
                best[age] = total if is_fixed or total > without[age] else without[age]


@inner_loop
def _interpolate_ages(at_nodes: Floats, age_node: Floats, ages: int, out: Floats) -> None:
    """From (age nodes, clogging nodes) to (clogging nodes, ages)."""
    first = 0
    while first < ages:
        node, last = _between(age_node[first], len(at_nodes))[0], first + 1
        while last < ages and age_node[last] < node + 1:
            last += 1
        position = age_node[first:last]
        for other in range(len(out)):
            lower, rise, row = (
                at_nodes[node, other],
                at_nodes[node + 1, other] - at_nodes[node, other],
                out[other, first:],
            )
            for age in range(last - first):
                row[age] = lower + (position[age] - node) * rise
        first = last


@inner_loop
def _between(position: float, nodes: int) -> tuple[int, float]:
    """The node below a fractional position, and the share of the way to the next."""
    node = min(int(position), nodes - 2)
    return node, position - node
