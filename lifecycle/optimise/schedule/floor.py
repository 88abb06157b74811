"""Made-up modes whose mixes enclose every real operating point of a station, for a bound that is proven."""

import numpy as np

from lifecycle.arrays import Floats
from lifecycle.hydraulics import solve_states
from lifecycle.optimise.bounds.instant import InstantRelaxation
from lifecycle.optimise.schedule.catalogue import Catalogue
from lifecycle.optimise.schedule.menu import Menu, lower_hull
from lifecycle.optimise.solvers import Deadline

# Each line takes a mixed-integer solve, so only small stations with few kinds of step get them.
_MOST_WORK = 40
_LINES = 9


def floor_menus(catalogue: Catalogue, solver: str, deadline: Deadline) -> list[Menu] | None:
    """By kind of step. None unless the station has one lift, one store and demands that hold for a step."""
    modes, conditions = catalogue.modes, catalogue.modes.conditions
    zones = modes.tuner.zones
    simple = len(modes.lifts) == 1 and modes.lifts.all() and (zones.target != zones.source).all()
    steady = len(conditions.spell_state) == len(conditions.horizon)
    if not (simple and steady and len(catalogue.menus) * modes.network.unit_count <= _MOST_WORK):
        return None
    menus = []
    for step, menu in zip(catalogue.steps, catalogue.menus, strict=True):
        if deadline.passed or not menu.power_kw.any():
            return None
        menus.append(_floor(catalogue, step, menu, solver, deadline))
    return menus


def _floor(catalogue: Catalogue, step: int, menu: Menu, solver: str, deadline: Deadline) -> Menu:
    modes, network = catalogue.modes, catalogue.modes.network
    state = modes.state(np.array([step]), modes.conditions.stores.start_m3)
    hull = menu.take(lower_hull(menu.lifted_m3h[:, 0], menu.power_kw))
    flow_m3h = hull.lifted_m3h[:, 0]
    solved = solve_states(network, hull.speeds, state)
    relaxation = InstantRelaxation(network, modes.tuner.requirements, state, solved.take([len(hull) // 2]))
    relaxation.tighten_near(solved.flow_m3h)
    # Lines along the known floor, evenly over the flows, and a steep one that ends it.
    edge = np.searchsorted(flow_m3h, np.linspace(flow_m3h[0], flow_m3h[-1], _LINES + 1)[1:]) - 1
    slopes = np.unique((np.diff(hull.power_kw) / np.diff(flow_m3h))[edge]) if len(hull) > 1 else np.zeros(1)
    slopes = np.unique([0, *slopes, 5 * slopes[-1]])
    nothing = np.zeros(len(modes.tuner.requirements.coefficients))
    offsets_kw = np.array(
        [relaxation.solve(nothing, slope, solver, deadline.remaining_s).bound if slope else 0.0 for slope in slopes]
    )
    proven = np.isfinite(offsets_kw)
    roof_m3h, roof_kw = _roof(catalogue)
    # No mode has a flow at which the floor is above the roof.
    rising = proven & (slopes > 0)
    roof_m3h = np.minimum(roof_m3h, ((roof_kw[-1] - offsets_kw[rising]) / slopes[rising]).min(initial=np.inf))
    knots_m3h = _knots_m3h(slopes[proven], offsets_kw[proven], roof_m3h[-1])
    floor_kw = (np.outer(knots_m3h, slopes[proven]) + offsets_kw[proven]).max(axis=1)
    # Above the floor lie the modes that a negative price would pay for.
    lifted_m3h = np.array([*knots_m3h, *roof_m3h])[:, None]
    power_kw = np.array([*floor_kw, *roof_kw])
    zones, stores = modes.tuner.zones, modes.conditions.stores
    per_m3h = zones.inflow[stores.zone, 0] * stores.intake.any(axis=0)
    inflow_m3h = hull.inflow_m3h[0] + (lifted_m3h - flow_m3h[0]) * per_m3h
    return Menu(np.zeros((len(power_kw), network.unit_count)), lifted_m3h, inflow_m3h, power_kw)


def _knots_m3h(slopes: Floats, offsets_kw: Floats, most_m3h: float) -> Floats:
    """Every flow at which two lines cross, which includes the corners of their upper edge."""
    one, other = np.triu_indices(len(slopes), 1)
    crossings_m3h = (offsets_kw[one] - offsets_kw[other]) / (slopes[other] - slopes[one])
    return np.unique(np.clip([0, *crossings_m3h, most_m3h], 0, most_m3h))


def _roof(catalogue: Catalogue) -> tuple[Floats, Floats]:
    """Flows and powers that no mode lies above, whatever the network: the most wasteful pumps run first.

    The last is the most flow and power that the pumps' curves allow.
    """
    network, state = catalogue.modes.network, catalogue.modes.conditions.states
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
