"""Pump wear, clogging and pipe resistance together, from metered records of a running field."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from lifecycle import progress
from lifecycle.arrays import Flags, Floats, Ints
from lifecycle.calibrate.fitting import Fit
from lifecycle.calibrate.meter_records import Meters, read_meters
from lifecycle.calibrate.records import Source, some
from lifecycle.calibrate.result import Calibration, Estimate
from lifecycle.calibrate.updating import rounded, with_wear, with_wells
from lifecycle.errors import InputError, NoAnswerError, Problem
from lifecycle.hydraulics import Network, Solution, State, network_of, solve_states
from lifecycle.hydraulics.network import components
from lifecycle.physics.friction import HAZEN_EXPONENT
from lifecycle.scenario import Scenario
from lifecycle.scenario.sections import FileOptions

# A first guess of each meter's error, as (share of the reading, least); the residuals then correct it.
_METER_ERRORS = {
    "flow_m3h": (0.02, 0.2),
    "power_kw": (0.02, 0.05),
    "drawdown_m": (0.005, 0.1),
    "water_depth_m": (0.0, 0.15),
    "pressure_m": (0.0, 0.3),
    "head_m": (0.0, 0.3),
}
# How far each field of `State` may lie from the scenario's before any reading; resistance by its logarithm.
_WIDTHS = {"wear": 0.15, "clogging": 1.0, "level_drop_m": 5.0, "resistance_factor": 1.0}
# A parameter is determined when the readings narrow it to this share of that width.
_DETERMINED_SHARE = 0.2
_ALIKE_CORRELATION = 0.9
_NUDGE = 1e-3
_PASSES = 3
_MAX_FLOWS = 20_000_000


class _Unknown(NamedTuple):
    """A change to some items of one field of `State`."""

    id: str | None
    field: str
    items: Ints


@dataclass(frozen=True)
class _Field:
    """The field as a function of its unknowns, each counted in widths from the scenario."""

    network: Network
    meters: Meters
    unknowns: list[_Unknown]

    def solved(self, trials: Floats) -> tuple[Solution, State]:
        base, records = self.meters.state, len(self.meters.speeds)
        arrays = {name: getattr(base, name).repeat(len(trials), axis=0) for name in _WIDTHS}
        arrays["resistance_factor"] = np.zeros_like(arrays["resistance_factor"])
        for unknown, shifts in zip(self.unknowns, trials.T, strict=True):
            arrays[unknown.field][:, unknown.items] += _WIDTHS[unknown.field] * shifts[:, None]
        arrays["resistance_factor"] = np.exp(arrays["resistance_factor"])
        state = base.take(np.tile(np.arange(records), len(trials)))
        state = state.replace(**{name: array.repeat(records, axis=0) for name, array in arrays.items()})
        return solve_states(self.network, np.tile(self.meters.speeds, (len(trials), 1)), state), state

    def readings(self, trials: Floats) -> Floats:
        return self.meters.modelled(self.network, *self.solved(np.atleast_2d(trials)))

    def slopes(self, position: Floats) -> Floats:
        readings = self.readings(np.vstack([position, position + _NUDGE * np.eye(len(position))]))
        return (readings[1:] - readings[0]).T / _NUDGE


def fit_meters(
    source: Source, scenario: Scenario | None, options: FileOptions, *, each_pipe: bool = False
) -> Calibration:
    """The field's present state, which becomes month 0. Pipes share one factor, unless `each_pipe`."""
    if scenario is None:
        raise InputError(Problem("Metered records are fitted to a field.", "Name its scenario.", column="--meters"))
    network = network_of(scenario)
    meters = read_meters(source, network, options)
    if meters.readings.empty or not meters.speeds.any():
        mend = "Give each running pump a row with a flow, a power or a speed."
        raise InputError(Problem("There is no reading with a pump running.", mend, meters.table.name))
    field = _Field(network, meters, _unknowns(network, meters, each_pipe))
    if len(meters.speeds) * len(field.unknowns) * network.link_count > _MAX_FLOWS:
        message = f"{len(meters.speeds)} records and {len(field.unknowns)} unknowns are too many for this network."
        raise InputError(Problem(message, "Average the records of each pattern of pumps.", meters.table.name))
    fit, errors = _fit(field)
    _require_running(field, fit.values)
    estimates = [_estimate(field, fit, place) for place in range(len(field.unknowns))]
    labels = [f"{found.name} of {found.id or 'all pipes'}" for found in estimates]
    determined = np.array([found.determined for found in estimates])
    groups = [[labels[place] for place in group] for group in _alike(fit.covariance, determined)]
    readings = meters.readings.iloc[:, :5].assign(fitted=field.readings(fit.values)[0])
    warnings = [*meters.table.notices, *(f"The records cannot tell apart: {some(group)}." for group in groups)]
    if loose := [label for label, known in zip(labels, determined, strict=True) if not known]:
        warnings.append(f"Too little is known of these to change them in the scenario: {some(loose)}.")
    if stray := sorted(set(readings.row[np.abs(readings.measured - readings.fitted) > 4 * errors])):
        warnings.append(f"The readings in these rows lie far from the fit: {some([*map(str, stray)])}.")
    updated = _updated(scenario, [found for found in estimates if found.determined], warnings)
    details = {"records": len(meters.speeds), "cannot_tell_apart": groups}
    return Calibration("meters", meters.table.name, estimates, readings, updated, warnings, details)


def _unknowns(network: Network, meters: Meters, each_pipe: bool) -> list[_Unknown]:
    ran, ids, hole = np.flatnonzero(meters.speeds.any(axis=0)), network.unit_ids, network.wells.hole
    unknowns = [_Unknown(ids[unit], "wear", np.array([unit])) for unit in ran]
    holes = np.unique(hole[ran[ran < network.wells.count]])
    unknowns += [_Unknown(ids[first], "clogging", np.flatnonzero(hole == first)) for first in holes]
    # Only the depth of water in a well at rest shows its static level.
    depths = meters.readings[meters.readings.quantity == "water_depth_m"]
    sounded = [(hole[ids.index(name)], record) for name, record in zip(depths.id, depths.state, strict=True)]
    rested = {first for first, record in sounded if not meters.speeds[record, np.flatnonzero(hole == first)].any()}
    unknowns += [_Unknown(ids[first], "level_drop_m", np.flatnonzero(hole == first)) for first in sorted(rested)]
    pipe_ids = {pipe.id for pipe in network.scenario.pipes}
    pipes = [link for link in range(network.unit_count, network.link_count) if network.link_ids[link] in pipe_ids]
    if each_pipe:
        return unknowns + [_Unknown(network.link_ids[link], "resistance_factor", np.array([link])) for link in pipes]
    return unknowns + [_Unknown(None, "resistance_factor", np.array(pipes))] * bool(pipes)


def _fit(field: _Field) -> tuple[Fit, Floats]:
    """The likeliest unknowns, and the error of each reading. Each kind of meter is weighed by its own scatter."""
    readings = field.meters.readings
    measured, identity = readings.measured.to_numpy(), np.eye(len(field.unknowns))
    share, least = np.array([_METER_ERRORS[quantity] for quantity in readings.quantity]).T
    guessed = np.hypot(share * measured, least)
    errors = guessed.copy()

    def misfit(position: Floats) -> Floats:
        return np.append((field.readings(position)[0] - measured) / errors, position)

    def slopes(position: Floats) -> Floats:
        return np.vstack([field.slopes(position) / errors[:, None], identity])

    # Unworn pumps all lift, whereas one that the scenario has worn to a stand would show no slope.
    wear = field.meters.state.wear[0] / _WIDTHS["wear"]
    position = np.array([-wear[one.items[0]] if one.field == "wear" else 0.0 for one in field.unknowns])
    with progress.task("Fitting the field", _PASSES) as advance:
        for _ in range(_PASSES):
            found = least_squares(misfit, position, slopes, loss="huber", f_scale=3, ftol=1e-6, max_nfev=40)
            position, sensitivity = found.x, slopes(found.x)
            covariance = np.linalg.inv(sensitivity.T @ sensitivity)
            spare = 1 - np.einsum("ij,ij->i", sensitivity @ covariance, sensitivity)[: len(measured)]
            squares = (np.clip(found.fun[: len(measured)], -4, 4) * errors / guessed) ** 2
            for quantity in set(readings.quantity):
                # The guess counts as one more reading.
                rows = (readings.quantity == quantity).to_numpy()
                errors[rows] = guessed[rows] * np.sqrt((squares[rows].sum() + 1) / (spare[rows].sum() + 1))
            advance(1)
    sensitivity = slopes(position)
    return Fit(position, np.linalg.inv(sensitivity.T @ sensitivity), len(measured) + 10), errors


def _require_running(field: _Field, position: Floats) -> None:
    solution = field.solved(position[None])[0]
    stalled = np.argwhere((field.meters.speeds > 0) & (solution.flow_m3h == 0))
    metered = field.meters.readings.query("quantity == 'flow_m3h' and measured > 0")
    for record, unit in stalled:
        if len(rows := metered[(metered.state == record) & (metered.place == unit)]):
            raise NoAnswerError(
                f"Row {rows.row.iloc[0]} shows a flow from '{rows.id.iloc[0]}', whose pump delivers nothing in the "
                "fitted field. Check its curve, its speed and the levels."
            )


def _estimate(field: _Field, fit: Fit, place: int) -> Estimate:
    unknown, network = field.unknowns[place], field.network
    item, width = unknown.items[0], _WIDTHS[unknown.field]
    views: dict[str, tuple[str, Callable]] = {
        "wear": ("wear_pct", lambda shift: 100 * (field.meters.state.wear[0, item] + shift)),
        "clogging": (
            "specific_capacity_m2h",
            lambda shift: network.scenario.wells[item].specific_capacity_m2h * np.exp(-shift),
        ),
        "level_drop_m": ("static_depth_m", lambda shift: network.wells.static_depth_m[item] + shift),
        "resistance_factor": ("resistance_factor", np.exp),
    }
    name, shown = views[unknown.field]
    found = fit.estimate(unknown.id, name, place, lambda widths: shown(width * widths))
    return found._replace(determined=bool(fit.covariance[place, place] < _DETERMINED_SHARE**2))


def _alike(covariance: Floats, determined: Flags) -> list[Ints]:
    """Groups of unknowns that stay loose because one can stand in for another."""
    loose = np.flatnonzero(~determined)
    among = covariance[np.ix_(loose, loose)]
    information = np.linalg.inv(among)
    pairs = [
        pair
        for pair in combinations(range(len(loose)), 2)
        if any(_correlation(matrix, *pair) > _ALIKE_CORRELATION for matrix in (among, information))
    ]
    group = components(len(loose), [one for one, _ in pairs], [other for _, other in pairs])
    return [loose[group == number] for number in np.unique(group) if (group == number).sum() > 1]


def _correlation(matrix: Floats, one: int, other: int) -> float:
    return abs(matrix[one, other]) / np.sqrt(matrix[one, one] * matrix[other, other])


def _updated(scenario: Scenario, estimates: list[Estimate], warnings: list[str]) -> Scenario:
    wear_pct, factors = {}, {}
    wells: dict[str, dict[str, float]] = {}
    for found in estimates:
        if found.name == "resistance_factor":
            factors[found.id] = found.value
        elif found.name == "wear_pct":
            wear_pct[str(found.id)] = float(np.clip(found.value, 0, 100))
        else:
            wells.setdefault(str(found.id), {})[found.name] = found.value
    pipes = {}
    for pipe in scenario.pipes:
        if factor := factors.get(pipe.id, factors.get(None)):
            change = {"minor_loss": pipe.minor_loss * factor} if pipe.minor_loss else {}
            if scenario.headloss == "hazen-williams" and pipe.hazen_c:
                pipes[pipe.id] = rounded(change | {"hazen_c": pipe.hazen_c / factor ** (1 / HAZEN_EXPONENT)})
            else:
                pipes[pipe.id] = rounded(change | {"length_m": pipe.length_m * factor})
    if pipes and scenario.headloss != "hazen-williams":
        warnings.append("In the new scenario, length_m is the equivalent length: the true one times the factor.")
    return with_wear(with_wells(scenario, wells), wear_pct, warnings).replace_rows("pipes", pipes)
