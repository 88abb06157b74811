"""Seeded states that are meant to be hard to solve, and a check of the answers that shares no code with the solver."""

from collections import Counter, defaultdict

import numpy as np

from lifecycle.hydraulics import Outcome, Status, network_of, solve_states
from lifecycle.scenario import Scenario
from tests import formulas
from tests.fields import pipe_wall

HEAD_M, FLOW_M3H = 1e-4, 1e-4


def hard_field(seed):
    """Humps, weak pumps, thin aquifers, shared boreholes, check valves, bores of 15 mm to 3 m, and closed zones."""
    rng = np.random.default_rng(seed)
    nodes = [f"n{number}" for number in range(rng.integers(2, 12))]
    tanks = [_tank(rng, f"t{number}") for number in range(rng.choice([0, 0, 1, 2]))]
    outlets = [{"node": f"o{number}", "head_m": rng.uniform(95, 135)} for number in range(rng.choice([1, 1, 2]))]
    fixed = [row["node"] for row in (*tanks, *outlets)]
    spans = [(node, rng.choice(nodes[:number])) for number, node in enumerate(nodes) if number]
    spans += [(rng.choice(nodes), node) for node in fixed]
    spans += [rng.choice(nodes + fixed, 2, replace=False) for _ in range(rng.integers(0, 6))]
    extreme, checks, lifts = rng.random() < 0.4, rng.choice([0, 0.15, 0.4]), rng.choice([0, 0, 0.25])
    pipes, boosters = [], []
    for number, ends in enumerate(spans):
        start, end = map(str, ends[:: rng.choice([1, -1], p=[0.75, 0.25])])
        if rng.random() < lifts:
            twins = range(rng.integers(1, 4))
            boosters += [
                {"id": f"B{number}-{k}", "from": start, "to": end, "pump": f"P{rng.integers(4)}"} for k in twins
            ]
            continue
        diameter_mm = _log_uniform(rng, *((15, 3000) if extreme else (80, 400)))
        pipes.append(
            {"id": f"p{number}", "from": start, "to": end, "diameter_mm": diameter_mm, **pipe_wall(rng)}
            | {"length_m": _log_uniform(rng, 0.1 if extreme else 20, 3000), "minor_loss": rng.choice([0, 0, 5])}
            | {"status": "check" if rng.random() < checks else "open"}
        )
    pumps, points = zip(*(_pump(rng, f"P{number}") for number in range(4)), strict=True)
    aquifer = {"id": "a", "kind": str(rng.choice(["confined", "unconfined"])), "thickness_m": rng.uniform(15, 60)}
    aquifer |= {"conductivity_m_day": rng.uniform(25, 60), "radius_of_influence_m": rng.choice([None, 600])}
    return Scenario(
        headloss=str(rng.choice(["shevelev", "hazen-williams", "darcy-weisbach"])),
        wells=_wells(rng, nodes + fixed[:1]),
        boosters=boosters,
        pumps=pumps,
        pump_points=[point for rows in points for point in rows],
        pipes=pipes,
        outlets=outlets,
        tanks=tanks,
        aquifers=[aquifer],
        nodes=[{"id": node, "demand_m3h": rng.uniform(-5, 40)} for node in nodes if rng.random() < 0.25],
    )


def hard_states(network, seed, count):
    """Speeds and states: worn, clogged, and with tanks anywhere from empty to full."""
    rng = np.random.default_rng([seed, 1])
    units, wells, start = (count, network.unit_count), network.wells, network.initial_state
    speeds = np.where(rng.random(units) < 0.5, 1.0, rng.uniform(0.4, 1.2, units)) * (rng.random(units) < 0.75)
    by_hole = rng.random((2, count, wells.count))[:, :, wells.hole]
    fill = np.clip(rng.uniform(-0.3, 1.3, (count, len(network.tank_nodes))), 0, 1)
    return speeds, start.replace(
        wear=rng.uniform(0, 0.5, units) * (rng.random((count, 1)) < 0.6),
        clogging=2.5 * by_hole[0] ** 3,
        level_drop_m=10 * by_hole[1],
        resistance_factor=1 + rng.random((count, network.link_count)),
        demand_m3h=start.demand_m3h * rng.choice([0, 0.1, 1, 3], (count, 1)),
        tank_level_m=network.tank_min_level_m + fill * (network.tank_max_level_m - network.tank_min_level_m),
    )


def tally(seeds, states_each):
    """How many states end in each outcome and pumps in each status, and the faults found as (seed, state, what)."""
    counts, faults = Counter(), []
    for seed in seeds:
        network = network_of(hard_field(seed))
        speeds, state = hard_states(network, seed, states_each)
        solution = solve_states(network, speeds, state, tank_limits=True)
        counts.update(Outcome(code).label for code in solution.outcome)
        counts.update(f"pump {Status(code).label}" for code in solution.status.ravel())
        faults += [(seed, row, what) for row, what in Audit(network, state, solution).faults()]
    return counts, faults


class Audit:
    """Takes only the numbering from the network; every law is worked out again from the scenario's rows."""

    def __init__(self, network, state, solution):
        self.scenario, self.state, self.solution = network.scenario, state, solution
        self.node_index = network.node_index
        self.head = dict(zip(network.node_ids, solution.head_m.T, strict=False))
        self.place = {name: link for link, name in enumerate(network.link_ids)}
        self.zero = np.zeros(len(solution))
        # The extra head that water needs to enter and to leave each node; infinite where it cannot.
        self.entering, self.leaving = defaultdict(lambda: self.zero), defaultdict(lambda: self.zero)
        for tank, level_m in zip(self.scenario.tanks, state.tank_level_m.T + self.zero, strict=True):
            fall_m = np.maximum((tank.inlet_m or 0) - tank.bottom_m - level_m, 0)
            self.entering[tank.node] = np.where(level_m >= tank.max_level_m - 1e-6, np.inf, fall_m)
            self.leaving[tank.node] = np.where(level_m <= tank.min_level_m + 1e-6, np.inf, 0)

    def faults(self):
        solution = self.solution
        wrong = {
            f"{name} is not finite": ~np.isfinite(array.reshape(len(solution), -1)).all(axis=1)
            for name, array in vars(solution).items()
        }
        wrong |= {name: bad & solution.converged for name, bad in (*self._nodes(), *self._pipes(), *self._pumps())}
        wrong["no convergence"] = solution.outcome == Outcome.NO_CONVERGENCE
        cut_off = np.flatnonzero(solution.outcome == Outcome.DEMAND_CUT_OFF)
        found = [(int(row), "said to be cut off") for row in cut_off if self._can_be_supplied(row)]
        return found + [(int(row), name) for name, bad in wrong.items() for row in np.flatnonzero(bad)]

    def drawdown_m(self, well):
        """And whether the well is dry."""
        scenario, flows = self.scenario, self.solution.flow_m3h
        number = scenario.wells.index(well)
        aquifer = next((row for row in scenario.aquifers if row.id == well.aquifer), None)
        own, confined_m = self.zero, self.zero
        for other, flow in zip(scenario.wells, flows.T, strict=False):
            if (other.borehole or other.id) == (well.borehole or well.id):
                own = own + flow
            elif aquifer and aquifer.radius_of_influence_m and other.aquifer == well.aquifer:
                confined_m = confined_m + flow * formulas.thiem(
                    aquifer, np.hypot(well.x_m - other.x_m, well.y_m - other.y_m)
                )
        confined_m = confined_m + own * np.exp(self.state.clogging[:, number]) / well.specific_capacity_m2h
        if aquifer is None or aquifer.kind == "confined":
            return confined_m + well.well_loss_h2_m5 * own**2, self.zero > 0
        square = aquifer.thickness_m**2 - 2 * aquifer.thickness_m * confined_m
        return aquifer.thickness_m - np.sqrt(np.maximum(square, 0)) + well.well_loss_h2_m5 * own**2, square < 0

    def _flow(self, row):
        return self.solution.link_flow_m3h[:, self.place[row.id]] if row.id in self.place else self.zero

    def _loss_m(self, row, prefix=""):
        return (
            formulas.pipe_loss_m(self.scenario.headloss, row, self._flow(row), prefix)
            * self.state.resistance_factor[:, self.place[row.id]]
        )

    def _nodes(self):
        scenario, net = self.scenario, defaultdict(lambda: self.zero)
        for well in scenario.wells:
            net[well.node] = net[well.node] + self._flow(well)
        for row in (*scenario.boosters, *scenario.links):
            net[row.from_node], net[row.to_node] = (
                net[row.from_node] - self._flow(row),
                net[row.to_node] + self._flow(row),
            )
        heads_m = {row.node: row.head_m for row in scenario.outlets}
        heads_m |= {
            row.node: row.bottom_m + m for row, m in zip(scenario.tanks, self.state.tank_level_m.T, strict=True)
        }
        for node, index in self.node_index.items():
            if node in heads_m:
                yield f"head of {node}", np.abs(self.head[node] - heads_m[node]) > HEAD_M
            else:
                yield f"balance of {node}", np.abs(net[node] - self.state.demand_m3h[:, index]) > FLOW_M3H

    def _pipes(self):
        for row in self.scenario.links:
            if row.id not in self.place:
                continue
            flow, drop_m = self._flow(row), self.head[row.from_node] - self.head[row.to_node]
            forward_m = self.leaving[row.from_node] + self.entering[row.to_node]
            backward_m = (
                self.leaving[row.to_node] + self.entering[row.from_node] + (np.inf if row.status == "check" else 0)
            )
            spare_m = drop_m - self._loss_m(row)
            too_much = spare_m > np.where(flow < 0, -backward_m, forward_m) + HEAD_M
            too_little = spare_m < np.where(flow > 0, forward_m, -backward_m) - HEAD_M
            yield f"head balance of {row.id}", too_much | too_little

    def _pumps(self):
        scenario, solution = self.scenario, self.solution
        for unit, row in enumerate(scenario.units):
            flow, speed, status = solution.flow_m3h[:, unit], solution.speed[:, unit], solution.status[:, unit]
            if unit < len(scenario.wells):
                drawdown_m, dry = self.drawdown_m(row)
                level_m = row.ground_m - row.static_depth_m - self.state.level_drop_m[:, unit] - drawdown_m
                lift_m = self.head[row.node] + self.entering[row.node] - level_m + self._loss_m(row, "riser_")
                yield f"{row.id} draws on a dry well", dry & (flow > 0)
            else:
                lift_m = self.head[row.to_node] - self.head[row.from_node]
                lift_m, dry = lift_m + self.entering[row.to_node] + self.leaving[row.from_node], self.zero > 0
            head_m = formulas.pump_head_m(scenario, row.pump, flow, np.maximum(speed, 1e-9), self.state.wear[:, unit])
            yield f"head balance of {row.id}", (flow > 0) & ~(np.abs(head_m - lift_m) < HEAD_M)
            yield (
                f"{row.id} could start",
                (flow == 0) & (speed > 0) & (status != Status.DRY) & ~dry & (head_m > lift_m + HEAD_M),
            )
            yield (
                f"flow of {row.id}",
                (flow < 0) | ((flow > 0) & (speed == 0)) | ((flow > 0) != (status == Status.RUNNING)),
            )

    def _can_be_supplied(self, row):
        """Whether any flows meet the demands, with no link losing over 1 km and no well that may run dry."""
        from scipy.optimize import linprog

        scenario, speed = self.scenario, self.solution.speed[row]
        may_dry = {aquifer.id for aquifer in scenario.aquifers if aquifer.kind == "unconfined"}
        ways = [
            (None, w.node, w) for w, n in zip(scenario.wells, speed, strict=False) if n and w.aquifer not in may_dry
        ]
        boosters = zip(scenario.boosters, speed[len(scenario.wells) :], strict=True)
        ways += [(booster.from_node, booster.to_node, booster) for booster, n in boosters if n]
        ways += [(pipe.from_node, pipe.to_node, pipe) for pipe in scenario.links if pipe.status != "closed"]
        ways += [(pipe.to_node, pipe.from_node, pipe) for pipe in scenario.links if pipe.status == "open"]
        ways = [(a, b, link) for a, b, link in ways if np.isfinite(self.leaving[a][row] + self.entering[b][row])]
        trials_m3h = np.geomspace(0.01, 1e4, 50)
        losses_m = [
            formulas.pipe_loss_m(scenario.headloss, link, trials_m3h, "" if a else "riser_") for a, _, link in ways
        ]
        bounds = [*((0, trials_m3h[loss_m < 1e3].max()) for loss_m in losses_m), (0, 0)]
        fixed = {item.node for item in (*scenario.outlets, *scenario.tanks)}
        free = [node for node in self.node_index if node not in fixed]
        inflow = [[(b == node) - (a == node) for a, b, _ in [*ways, (None, None, None)]] for node in free]
        demand_m3h = self.state.take([row]).demand_m3h[0, [self.node_index[node] for node in free]]
        return linprog(np.zeros(len(ways) + 1), A_eq=inflow, b_eq=demand_m3h, bounds=bounds).success


def _log_uniform(rng, least, most):
    return least * (most / least) ** rng.random()


def _tank(rng, node):
    bottom_m = rng.uniform(100, 130)
    levels = {"min_level_m": 0.5, "max_level_m": 5, "initial_level_m": 2}
    return {
        "node": node,
        "bottom_m": bottom_m,
        "diameter_m": 10,
        **levels,
        "inlet_m": rng.choice([None, bottom_m + 4, bottom_m + 6]),
    }


def _pump(rng, name):
    """Some peak at twice their shut-off head, and some are tabulated, with a level start or a dip."""
    peak_m, runout_m3h = rng.uniform(25, 110), _log_uniform(rng, 40, 400)
    hump_m3h = rng.choice([0, rng.uniform(0.05, 0.42)]) * runout_m3h
    a = peak_m / (runout_m3h - hump_m3h) ** 2
    if rng.random() < 0.7:
        return {
            "id": name,
            "head_c_m": peak_m - a * hump_m3h**2,
            "head_b_h_m2": 2 * a * hump_m3h,
            "head_a_h2_m5": a,
        }, []
    flows_m3h = np.linspace(0, 0.9 * runout_m3h, 7)
    heads_m = (peak_m - a * (flows_m3h - hump_m3h) ** 2) * rng.uniform(0.93, 1.07, 7)
    heads_m[0] = rng.choice(heads_m[:2])
    return {"id": name}, [{"pump": name, "flow_m3h": q, "head_m": h} for q, h in zip(flows_m3h, heads_m, strict=True)]


def _wells(rng, nodes):
    rows = []
    for hole in range(rng.integers(1, 7)):
        shared = {
            "ground_m": 100,
            "static_depth_m": rng.uniform(2, 40),
            "specific_capacity_m2h": _log_uniform(rng, 2, 25),
        }
        shared |= {
            "well_loss_h2_m5": rng.choice([0, 2e-4]),
            "aquifer": rng.choice([None, "a", "a"]),
            "borehole": f"hole{hole}",
        }
        shared |= {"x_m": 150 * hole, "y_m": rng.uniform(0, 200)}
        for twin in range(rng.choice([1, 1, 1, 2, 3])):
            riser = {
                "riser_length_m": rng.choice([0, 40]),
                "riser_diameter_mm": _log_uniform(rng, 50, 200),
                **pipe_wall(rng, "riser_"),
            }
            rows.append(
                {
                    "id": f"W{hole}-{twin}",
                    "node": str(rng.choice(nodes)),
                    "pump": f"P{rng.integers(4)}",
                    **shared,
                    **riser,
                }
            )
    return rows
