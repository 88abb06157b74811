"""An outer approximation of a station: made-up modes whose mixes enclose all its real operating points."""

import numpy as np

from lifecycle.arrays import Floats
from lifecycle.optimise.bounds.instant import InstantRelaxation
from lifecycle.optimise.modes.table import ModeTable
from lifecycle.optimise.schedule.stations.selection import lower_hull
from lifecycle.optimise.schedule.stations.station import Station
from lifecycle.optimise.schedule.stations.tables import StationTables
from lifecycle.optimise.solvers import Deadline

# Each of the cuts takes a mixed-integer solve, so only so many pumps times kinds of step get them.
_CUTS, _MOST_WORK = 9, 40
# A last cut, this many times as steep as the hull ever is, limits the flow.
_STEEPEST = 5


def enclosing_tables(own: StationTables, solver: str, deadline: Deadline) -> list[ModeTable] | None:
    """By kind of step. None unless the station is plain, with one lift, one store and demands that hold for a step."""
    station, conditions, zones = own.station, own.station.conditions, own.station.optimiser.zones
    is_simple = len(station.lifts) == 1 and station.lifts.all() and (zones.target != zones.source).all()
    is_steady = len(conditions.spell_state) == len(conditions.horizon)
    if not (
        is_simple and is_steady and station.network.is_plain and len(own.tables) * len(station.units) <= _MOST_WORK
    ):
        return None
    tables = []
    for step, table in zip(own.steps, own.tables, strict=True):
        if deadline.passed or not table.power_kw.any():
            return None
        tables.append(_enclosure(station, step, table, solver, deadline))
    return tables


def _enclosure(station: Station, step: int, table: ModeTable, solver: str, deadline: Deadline) -> ModeTable:
    """Lagrangian cuts, power ≥ offset + slope × flow, from below; the pumps' own curves from above."""
    stores, requirements = station.conditions.stores, station.optimiser.requirements
    state = station.state(np.array([step]), stores.start_m3)
    hull = table.take(lower_hull(table.flow_m3h.sum(axis=1), table.power_kw))
    flow_m3h, solved = hull.flow_m3h.sum(axis=1), station.optimiser.solve(state, hull.speed[:, station.units])
    relaxation = InstantRelaxation(station.network, requirements, state, solved.take([len(hull) // 2]))
    relaxation.tighten_near(solved.flow_m3h)
    edge = np.searchsorted(flow_m3h, np.linspace(flow_m3h[0], flow_m3h[-1], _CUTS + 1)[1:]) - 1
    slopes = np.unique((np.diff(hull.power_kw) / np.diff(flow_m3h))[edge]) if len(hull) > 1 else np.zeros(1)
    slopes = np.unique([0, *slopes, _STEEPEST * slopes[-1]])
    nothing = np.zeros(len(requirements.coefficients))
    offsets_kw = np.array(
        [relaxation.solve(nothing, slope, solver, deadline.remaining_s).bound if slope else 0.0 for slope in slopes]
    )
    slopes, offsets_kw = slopes[np.isfinite(offsets_kw)], offsets_kw[np.isfinite(offsets_kw)]
    # The upper side matters where a price is negative. No mode has a flow at which a cut lies above it.
    upper_m3h, upper_kw = _upper_envelope(station)
    upper_m3h = np.minimum(
        upper_m3h, ((upper_kw[-1] - offsets_kw[slopes > 0]) / slopes[slopes > 0]).min(initial=np.inf)
    )
    one, other = np.triu_indices(len(slopes), 1)
    crossings_m3h = (offsets_kw[one] - offsets_kw[other]) / (slopes[other] - slopes[one])
    lower_m3h = np.unique(np.clip([0, *crossings_m3h, upper_m3h[-1]], 0, upper_m3h[-1]))
    lower_kw = (np.outer(lower_m3h, slopes) + offsets_kw).max(axis=1)

    lifted_m3h, power_kw = np.append(lower_m3h, upper_m3h)[:, None], np.append(lower_kw, upper_kw)[:, None]
    per_m3h = station.optimiser.zones.inflow[stores.zone, 0] * stores.intake.any(axis=0)
    inflow_m3h = hull.inflow_m3h[0] + (lifted_m3h - flow_m3h[0]) * per_m3h
    # The power is put down to the first pump. Which pumps give the flow is unknown, so no licence counts it.
    pump_kw, zeros = power_kw * station.embedding[0], np.zeros(len(power_kw))
    return ModeTable.of_means(zeros.astype(int), 0 * pump_kw, 0 * pump_kw, pump_kw, inflow_m3h, zeros)


def _upper_envelope(station: Station) -> tuple[Floats, Floats]:
    """Flows and powers that no mode lies above, whatever the network: the most wasteful pumps run first.

    The last is the most flow and power that the pumps' curves allow.
    """
    network, state = station.network, station.conditions.states
    pumps, model = network.pumps, state.model[0]
    least_m3h = np.maximum(np.maximum(pumps.min_flow_m3h, pumps.hump_flow_m3h)[model], 1e-3)
    most_m3h = np.minimum(pumps.max_flow_m3h, pumps.runout_m3h)[model]
    speed = np.linspace(network.min_speed, network.max_speed, 5)[:, None]
    flow_m3h = np.linspace(least_m3h, most_m3h, 200) * speed
    power_kw = network.electrical_kw(pumps.duty(model, flow_m3h, speed, state.wear[0]).power_kw, state.take([0]))
    most_kw, worst = power_kw.max(axis=(0, 1)) * network.available, (power_kw / flow_m3h).max(axis=(0, 1))
    order = np.argsort(-worst)
    all_m3h = most_m3h * network.max_speed @ network.available
    return np.append((most_kw / worst)[order].cumsum(), all_m3h), np.append(most_kw[order].cumsum(), most_kw.sum())
