"""Choosing a window's modes from the stations' tables: first the sets of pumps, then their speeds."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lifecycle.arrays import Floats
from lifecycle.optimise.modes.table import ModeTable
from lifecycle.optimise.schedule.formulation import Tables, build_model, read_shares, read_volumes_m3
from lifecycle.optimise.schedule.problem import SchedulingProblem, Window
from lifecycle.optimise.schedule.settings import StoppingRule
from lifecycle.optimise.schedule.stations.station import Station
from lifecycle.optimise.schedule.stations.tables import StationTables
from lifecycle.optimise.solvers import Answer, Deadline, solve_model

# The solver's tolerance: a mode with less of a share than this is not used.
_LEAST_SHARE = 1e-7
# Tables are not solved right at a tank's floor or brim, where its pipes would shut.
_LEAST_FILL = 1e-3


class Choice(NamedTuple):
    answer: Answer
    # (steps, pumps), or None where the model has no solution.
    speeds: Floats | None
    # Of the chosen sets, where they have drives.
    curves: Tables | None = None


def shortlists(stations: Sequence[StationTables], window: Window) -> Tables:
    return {step: [own.shortlist(step) for own in stations] for step in window.steps}


def choose_modes(
    problem: SchedulingProblem,
    stations: Sequence[StationTables],
    window: Window,
    solver: str,
    rule: StoppingRule,
    deadline: Deadline,
) -> Choice:
    """Solve the mixed-integer model; then, with its sets fixed, a linear programme on finer curves."""
    tables, has_drives = shortlists(stations, window), any(own.station.has_drives for own in stations)
    if not all(len(table) for own in tables.values() for table in own):
        return Choice(Answer(False, False, True, np.inf, np.inf), None)
    window = window._replace(allowance_m3=window.allowance_m3 * (1 - problem.settings.licence_margin * has_drives))
    model = build_model(problem, window, tables)
    # A longer window gets fewer nodes, since each takes longer.
    usual_steps = problem.settings.fixed_h + problem.settings.look_ahead_h
    nodes = max(int(rule.nodes * min(usual_steps / len(window.steps), 1) ** 2), 1)
    # Negative prices can bring the cost near 0, where no relative gap is ever reached.
    mean_kw = sum(table.pump_kw.mean(axis=0) for table in tables[window.steps[0]])
    least_gap = float(rule.relative_gap * (np.abs(problem.per_kw[window.steps]) * mean_kw).sum() / 4)
    answer = solve_model(
        model, solver, deadline.remaining_s, rule.relative_gap, mip_max_nodes=nodes, mip_abs_gap=least_gap
    )
    if not answer.found:
        return Choice(answer, None)
    curves = _finer_tables(problem, stations, window, model, tables) if has_drives else None
    if curves and (speeds := choose_speeds(problem, stations, window, solver, curves)) is not None:
        return Choice(answer, speeds, curves)
    return Choice(answer, _read_speeds(problem, stations, window, model, tables))


def choose_speeds(
    problem: SchedulingProblem, stations: Sequence[StationTables], window: Window, solver: str, curves: Tables
) -> Floats | None:
    """The linear programme for given sets of pumps. `curves` may be those of another window that is alike."""
    tables = dict(zip(window.steps, curves.values(), strict=True))
    model = build_model(problem, window, tables, relaxed=True)
    return (
        _read_speeds(problem, stations, window, model, tables) if solve_model(model, solver, None, 0.0).found else None
    )


def _read_speeds(
    problem: SchedulingProblem, stations: Sequence[StationTables], window: Window, model: Any, tables: Tables
) -> Floats:
    volume_m3 = _start_volumes_m3(problem, window, model)
    return np.sum(
        [_speeds(own.station, number, model, tables, volume_m3) for number, own in enumerate(stations)], axis=0
    )


def _chosen_set(table: ModeTable, shares: Floats) -> tuple[ModeTable, Floats]:
    """The modes of the set of pumps that runs, and their shares."""
    members = table.pump_set == table.pump_set[shares.argmax()]
    return table.take(members), shares[members] / shares[members].sum()


def _start_volumes_m3(problem: SchedulingProblem, window: Window, model: Any) -> Floats:
    """(steps, stores) at the start of each step, with the tanks of a pool equally full."""
    stores = problem.conditions.stores
    least_m3, most_m3 = problem.pooled(stores.filled_m3(0.0)), problem.pooled(stores.filled_m3(1.0))
    pooled_m3 = np.vstack([problem.pooled(window.start_m3), read_volumes_m3(model)[:-1]])
    fill = (pooled_m3 - least_m3) / np.maximum(most_m3 - least_m3, 1e-9)
    return stores.filled_m3(np.clip(fill @ problem.pooling.T, _LEAST_FILL, 1 - _LEAST_FILL))


def _finer_tables(
    problem: SchedulingProblem, stations: Sequence[StationTables], window: Window, model: Any, tables: Tables
) -> Tables:
    """The curves of the chosen sets, at the levels that the model expects."""
    volume_m3, steps, by_station = _start_volumes_m3(problem, window, model), np.array(window.steps), []
    for number, own in enumerate(stations):
        coarse = [_chosen_set(tables[t][number], read_shares(model, tables, t, number))[0] for t in window.steps]
        on = np.array([table.on[0, own.station.units] for table in coarse])
        cases = np.column_stack([own.kind[steps], on, volume_m3[:, own.tanks]])
        firsts, case = np.unique(cases, axis=0, return_index=True, return_inverse=True)[1:]
        # With tanks every step has a curve of its own, and the levels limit the accuracy anyway.
        points = problem.settings.fine_points // 2 + 1 if own.tanks.size else problem.settings.fine_points
        solved = own.station.curves(steps[firsts], on[firsts], volume_m3[firsts], points)
        fine = [solved.take(solved.period == row) for row in range(len(firsts))]
        by_station.append([fine[row] if len(fine[row]) else table for row, table in zip(case, coarse, strict=True)])
    return dict(zip(window.steps, zip(*by_station, strict=True), strict=True))


def _speeds(station: Station, number: int, model: Any, tables: Tables, volume_m3: Floats) -> Floats:
    """(steps, all pumps): in each step, the one setting of the station that gives the flows of the model's mix."""
    mixes = [_mix(station, *_chosen_set(tables[t][number], read_shares(model, tables, t, number))) for t in tables]
    speeds, wanted_m3h, is_mixed = map(np.array, zip(*mixes, strict=True))
    if is_mixed.any() and len(station.lifts):
        steps = np.array([*tables])[is_mixed]
        speeds[is_mixed] = station.speeds_for(steps, speeds[is_mixed], volume_m3[is_mixed], wanted_m3h[is_mixed])
    return speeds @ station.embedding


def _mix(station: Station, table: ModeTable, shares: Floats) -> tuple[Floats, Floats, bool]:
    """Speeds near the mix, its flows, and whether it is a mix at all."""
    speeds, lifted_m3h = table.speed[:, station.units], station.lifted_m3h(table)
    wanted_m3h = shares @ lifted_m3h
    if shares.max() > 1 - _LEAST_SHARE:
        return speeds[shares.argmax()], wanted_m3h, False
    if len(wanted_m3h) != 1:
        return shares @ speeds, wanted_m3h, True
    order = lifted_m3h[:, 0].argsort()
    return np.array([np.interp(wanted_m3h[0], lifted_m3h[order, 0], own) for own in speeds[order].T]), wanted_m3h, True
