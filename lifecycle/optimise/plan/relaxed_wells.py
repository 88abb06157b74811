"""What each well can gain in each stage of the Lagrangian relaxation, as tables that its dynamic programme reads."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lifecycle.arrays import Floats, Ints
from lifecycle.hydraulics import State
from lifecycle.hydraulics.equations import Equations
from lifecycle.optimise.bounds.enclosure import chord_error
from lifecycle.optimise.bounds.lifts import LEVELS, lift_range_m
from lifecycle.optimise.bounds.pump_gain import CANNOT_RUN, best_duties
from lifecycle.optimise.bounds.pump_grid import SLACK, PumpGrid, chord_excess, with_midpoints
from lifecycle.optimise.bounds.shared_work import SharedWork
from lifecycle.optimise.plan.problem import PlanningProblem
from lifecycle.optimise.plan.well_programme import WellProgrammes
from lifecycle.physics.aquifer import dry_beyond_m
from lifecycle.physics.constants import MONTHS_PER_YEAR
from lifecycle.simulate.ageing import states_of
from lifecycle.simulate.jobs import carrying_out
from lifecycle.simulate.stepper import Usage, age_through

# Solves of the pipes alone that the lifts may take. With many wells, no one well's own lift matters much.
_LIFT_SOLVES = 8000


class FieldLimits:
    """What holds for every plan in each month: the state of pipes and aquifer, and each well's range of lift."""

    def __init__(self, problem: PlanningProblem) -> None:
        network, pumps, work = problem.network, problem.network.pumps, problem.work
        idle = np.zeros((problem.months, 1, network.unit_count))
        history = age_through(problem.start, Usage(idle, idle), carrying_out(work.fixed))
        # No plan has less clogging than none. What the aquifer remembers of the plan's own pumping is left out.
        self.state = states_of(history[:-1])
        self.state = self.state.replace(
            clogging=self.state.clogging - np.concatenate([a.gathered_clogging for a in history[:-1]])
        )
        self.most_m3h = np.zeros(network.unit_count)
        for unit, row in enumerate(network.scenario.units):
            jobs = [*work.options[unit], *(job for job in work.fixed if job.unit == unit)]
            models = [network.model[unit], *(getattr(job, "model", network.model[unit]) for job in jobs)]
            self.most_m3h[unit] = pumps.most_flow_m3h[models].max() * max(row.max_speed, 1.0) * (1 + SLACK)
        self.most_m3h *= (
            network.available | [bool(options) for options in work.options] | self.state.in_service.any(axis=0)
        )
        self._problem = problem
        # (months, 2, pumps, levels)
        self.lift_m = self._lift_ranges_m()

    def shared_work(self, months: Ints) -> SharedWork:
        return SharedWork(
            self._problem.network, self._problem.requirements.zones, self.state.take(months), self.most_m3h
        )

    def _lift_ranges_m(self) -> Floats:
        """Over each span of months, the wider of the ranges at its ends, under its least and its most demand."""
        problem, network, state = self._problem, self._problem.network, self.state
        demand_m3h = np.broadcast_to(state.demand_m3h, (problem.months, network.node_count))
        total_m3h = np.abs(demand_m3h).sum(axis=1)
        spans = max(_LIFT_SOLVES // (2 * len(LEVELS) * network.unit_count * (4 if total_m3h.any() else 1)), 2)
        # Pipes age fastest at first. A cleaning starts a span of its own.
        cleanings = [job.month + side for job in problem.work.fixed if job.unit < 0 for side in (-1, 0)]
        ends = np.unique(
            np.clip(
                [*np.rint((problem.months - 1) * np.linspace(0, 1, spans + 1) ** 1.5), *cleanings],
                0,
                problem.months - 1,
            )
        ).astype(int)
        known: dict[bytes, Floats] = {}

        def range_m(month: int, demand_month: int) -> Floats:
            own = state.take([month]).replace(demand_m3h=demand_m3h[demand_month])
            if (
                key := b"".join(
                    part.tobytes() for part in (own.resistance_factor, own.added_roughness_mm, own.demand_m3h)
                )
            ) not in known:
                known[key] = lift_range_m(network, problem.requirements.zones, own, self.most_m3h)
            return known[key]

        lift_m = np.empty((problem.months, 2, network.unit_count, len(LEVELS)))
        for first, last in zip(ends, [*ends[1:], ends[-1]], strict=True):
            months = np.arange(first, last + 1)
            corners = (
                [(first, first)]
                if last - first <= 1
                else [(m, months[pick(total_m3h[months])]) for m in (first, last) for pick in (np.argmin, np.argmax)]
            )
            ranges_m = np.array([range_m(*corner) for corner in corners])
            lift_m[first : max(last, first + 1)] = ranges_m[:, 0].min(axis=0), ranges_m[:, 1].max(axis=0)
        # Between the levels the lifts are interpolated, and bend.
        errors_m = np.array(
            [[chord_error(lifts, axes=(1,)) for lifts in month] for month in np.nan_to_num(lift_m[ends])]
        )
        return lift_m + errors_m.max(axis=0) * np.array([-1, 1])[:, None, None]


class Duties(NamedTuple):
    """(stages, blocks, equipment, age nodes, clogging nodes), at the best operating point in an hour of running."""

    gain: Floats
    flow_m3h: Floats
    # Against the pipes and the neighbours, in m·m³/h.
    work: Floats


@dataclass(frozen=True)
class _Pump:
    """One well with one kind of equipment: the arguments of `best_duties` that no multiplier changes."""

    grid: PumpGrid
    tables: tuple[Floats | Ints, ...]
    # (age nodes): of an hour of running, in today's money.
    failure_cost: Floats


class RelaxedWells:
    """The tables for the stages and nodes of some `WellProgrammes`."""

    def __init__(self, limits: FieldLimits, wells: WellProgrammes, flows: int, speeds: int) -> None:
        problem, months = wells.problem, wells.stages.month
        self._limits, self._wells, self._network = limits, wells, problem.network
        self.shared_work = limits.shared_work(months)
        self._state = limits.state.take(months)
        self._pumps: dict[tuple[int, int], _Pump] = {}
        for number in range(wells.node_shape[0]):
            self._add_pumps(number, flows, speeds)

    def duties(self, unit: int, value: Floats, price: Floats, work_price: Floats, hourly_cost: Floats) -> Duties:
        """At (stages, blocks) values of a m³ and prices of a kWh, and by stage the price of work and an hour's cost."""
        wells, problem = self._wells, self._wells.problem
        count, (stages, blocks), reach = wells.equipment_count(unit), value.shape, wells.reach(unit)
        found = np.zeros((blocks, count, stages, *wells.node_shape[1:], 3))
        found[..., 0] = CANNOT_RUN
        factor = problem.counts_money * (problem.calendar.discount * problem.work_price_factor)[wells.stages.month]
        for number in range(count):
            if (pump := self._pumps.get((unit, number))) is None:
                continue
            for block in range(blocks):
                by_stage = np.ascontiguousarray(value[:, block]), np.ascontiguousarray(price[:, block]), work_price
                best_duties(*pump.grid, *pump.tables, *by_stage, reach, found[block, number])
            found[:, number, ..., 0] -= (hourly_cost[:, None] + factor[:, None] * pump.failure_cost)[:, :, None]
        return Duties(*found.transpose(5, 2, 0, 1, 3, 4))

    def _add_pumps(self, number: int, flows: int, speeds: int) -> None:
        """Those with each well's equipment of this number."""
        network, wells, limits, problem = self._network, self._wells, self._limits, self._wells.problem
        model, has_drive, in_service = wells.equipment[number]
        new = network.new_state.replace(model=model, has_drive=has_drive > 0)
        grids = [PumpGrid.of(network, unit, new, flows, speeds, wells.optimistic) for unit in range(network.unit_count)]
        flow_m3h, models = np.array([grid.flow_m3h for grid in grids]), np.tile(model, (len(wells.node_years), 1))
        aged = problem.pump_condition(models, wells.node_years[:, None] + 0 * models)
        wear, efficiency_loss = (np.broadcast_to(part, models.shape) for part in (aged.wear, aged.efficiency_loss))
        drawdown_m, season = self._drawdowns_m(flow_m3h)
        own_m, deepest_m = self._own_heads_m(flow_m3h), self._deepest_m()
        # The hazard is least when the pump is youngest, or if it falls with age, when it is oldest.
        failures = problem.failures.per_year(models, wells.node_years[:, None] + 0 * models)
        failures = np.where(problem.failures.shape[model] < 1, failures[-1], failures) / (
            MONTHS_PER_YEAR * wells.stages.whole_hours.max() / wells.stages.length[0]
        )
        for unit in np.flatnonzero(in_service & (limits.most_m3h > 0)).tolist():
            if number >= wells.equipment_count(unit):
                continue
            position = flow_m3h[unit] / limits.most_m3h[unit] * (len(LEVELS) - 1)
            below = np.minimum(position.astype(int), len(LEVELS) - 2)
            by_level_m = limits.lift_m[wells.stages.month, :, unit]
            least_m, most_m = (by_level_m[..., below] + (position - below) * np.diff(by_level_m)[..., below]).transpose(
                1, 0, 2
            )
            # The work that is credited holds the square that the well lends to its neighbours' drawdown.
            credited_m = least_m + self.shared_work.own_square[unit] * flow_m3h[unit]
            span_m = most_m - least_m + self.shared_work.most_from_neighbours_m[unit]
            tables = (
                wear[:, unit],
                1 / (1 - efficiency_loss[:, unit]),
                drawdown_m[unit],
                season,
                deepest_m[:, unit],
                own_m[unit] + least_m,
                credited_m,
                span_m,
            )
            self._pumps[unit, number] = _Pump(
                grids[unit], tuple(np.array(table, order="C") for table in tables), failures[:, unit]
            )

    def _drawdowns_m(self, flow_m3h: Floats) -> tuple[Floats, Ints]:
        """(wells, seasons, clogging nodes, flows) with the well alone, on the low side; and each stage's season."""
        wells = self._network.wells
        offsets, season = np.unique(
            np.broadcast_to(self._state.clogging, (len(self._wells.stages), wells.count)).round(12),
            axis=0,
            return_inverse=True,
        )
        fine_m3h = np.array([with_midpoints(flows) for flows in flow_m3h])
        clogging = (offsets[:, None] + self._wells.node_clogging).transpose(2, 0, 1)[..., None] + 0 * fine_m3h[
            :, None, None
        ]
        own_m3h = np.broadcast_to(fine_m3h[:, None, None], clogging.shape).reshape(wells.count, -1)
        alone = wells.drawdown(0 * own_m3h, wells.resistance_h_m2(clogging.reshape(wells.count, -1)), 0.0, own_m3h)
        drawdown_m = alone.total_m.reshape(clogging.shape)
        return drawdown_m[..., ::2] - chord_excess(drawdown_m, axes=(3,)), season.ravel()

    def _deepest_m(self) -> Floats:
        """(stages, wells). An unconfined well runs dry at the aquifer's base."""
        wells = self._network.wells
        dry_m = 2 * dry_beyond_m(wells.thickness_m) + wells.well_loss_h2_m5 * self._limits.most_m3h**2
        deepest_m = np.minimum(wells.deepest_drawdown_m(self._state.level_drop_m), dry_m) + SLACK
        return np.broadcast_to(deepest_m, (len(self._wells.stages), wells.count))

    def _own_heads_m(self, flow_m3h: Floats) -> Floats:
        """(wells, stages, flows): the riser's loss less the static level."""
        network, stages = self._network, len(self._wells.stages)
        state: State = self._state
        equations = Equations(network, np.ones((stages, network.unit_count)), state)
        link_m3h, heads_m = np.zeros((network.link_count, stages)), []
        for flows_m3h in flow_m3h.T:
            link_m3h[: network.unit_count] = flows_m3h[:, None]
            heads_m.append(
                network.conduits.resisted_loss(link_m3h, equations.resistance)[0][: network.unit_count]
                - equations.water_level_m
            )
        return np.stack(heads_m, axis=2)
