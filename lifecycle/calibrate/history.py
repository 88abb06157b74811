"""Clogging rates and recoveries from specific-capacity tests over the years."""

from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit
from scipy.stats import truncnorm

from lifecycle import progress
from lifecycle.arrays import Floats
from lifecycle.calibrate.clogging_filter import NEW, NOW, RATE, RECOVERY, FieldLaw, Timelines
from lifecycle.calibrate.clogging_law import LAWS, FittedLaw, fit_law, law_at
from lifecycle.calibrate.history_records import Histories, History, calendar_years, read_histories
from lifecycle.calibrate.records import Source, refuse, some
from lifecycle.calibrate.result import UPPER_QUANTILE, Calibration, Estimate
from lifecycle.calibrate.updating import wells_by_name, with_wells
from lifecycle.errors import InputError, Problem, suggest
from lifecycle.physics.ageing import clogging_years
from lifecycle.scenario import Scenario
from lifecycle.scenario.rows import Well
from lifecycle.scenario.sections import FileOptions

# A well must keep three tests, to show its own level and rate, after its last is held out.
LEAST_TESTS_TO_HOLD_OUT = 4
# The scenario's names for the values of a `FieldLaw` that are reported.
_FIELD_NAMES = {
    "rate": "clogging_per_year",
    "recovery": "rehab_recovery",
    "slowdown": "clogging_slowdown",
    "rise_per_rehab": "clogging_rise_per_rehab",
}
# Half the width of an 80 % interval, in standard deviations of a normal law.
_Z = ndtri(UPPER_QUANTILE)
# The scenario's specific capacity is questioned where the records put it this many times higher or lower.
_DOUBTFUL_RATIO = 1.25


def fit_history(
    source: Source,
    scenario: Scenario | None,
    options: FileOptions,
    *,
    law: str | None = None,
    hold_out: bool = False,
) -> Calibration:
    """Fit each well's clogging rate and recovery to its specific-capacity tests.

    Without a `law`, the one that the tests favour is taken. `hold_out` keeps each well's last test out of the fit,
    and predicts it. With a scenario, the result holds a copy with the fitted rates.
    """
    if law not in (None, *LAWS):
        raise InputError(Problem(f"'{law}' is not a law of clogging.", suggest(str(law), LAWS), column="--law"))
    records = read_histories(source, options, scenario)
    wells = wells_by_name(scenario) if scenario else {}
    training = [_without_last_test(history) if hold_out else history for history in records.wells]
    new_capacities = np.array([_new_capacity(history, wells.get(history.well)) for history in training])
    timelines = Timelines(training, new_capacities, records.dated)
    refuse(_lacks(records, training, scenario, hold_out))

    fits = []
    with progress.task("Fitting the laws of clogging", 1 if law else len(LAWS)) as advance:
        for name in [law] if law else LAWS:
            fits.append(fit_law(timelines, name))
            advance(1)
    best = min(fits, key=lambda fit: fit.score)
    position_sd, added_variance = best.uncertainty(timelines)
    fitted = wells_table(training, timelines, best.law, added_variance)
    any_rehab = any(len(history.tests) < _events_to_last_test(history) for history in training)
    readings = _readings(records, training, new_capacities, best.law)
    details: dict[str, Any] = {"law": best.name, "law_scores": {fit.name: fit.score for fit in fits}}
    if hold_out:
        details["hold_out"] = _hold_out_scores(readings)
    warnings = list(dict.fromkeys(records.notices))
    if not any_rehab:
        warnings.append("No test follows a rehabilitation, so the records say nothing of the recovery.")
    if scenario:
        scenario = _updated(scenario, fitted, best.law, records.dated, any_rehab, warnings)
    estimates = _field_estimates(best, position_sd) + _well_estimates(fitted)
    estimates = [found for found in estimates if any_rehab or found.name != "rehab_recovery"]
    return Calibration("history", records.table.name, estimates, readings, scenario, warnings, details)


def _events_to_last_test(history: History) -> int:
    return history.events.index(history.tests[-1]) + 1


def _without_last_test(history: History) -> History:
    if len(history.tests) < LEAST_TESTS_TO_HOLD_OUT:
        return history
    return replace(history, events=[event for event in history.events if event != history.tests[-1]])


def _new_capacity(history: History, well: Well | None) -> float:
    """In the history's own unit; where nothing else is known, the first test."""
    if history.in_pct:
        return 100.0
    known = history.new_capacity_m2h or (well and well.new_specific_capacity_m2h)
    return float(known or history.tests[0].capacity or 0)


def _lacks(records: Histories, training: list[History], scenario: Scenario | None, hold_out: bool) -> list[Problem]:
    problems, name = [], records.table.name
    if not any(history.tests[-1].years > history.tests[0].years for history in training):
        problems.append(Problem("No well has tests at two different times.", "Add later tests.", name))
    if hold_out and training == records.wells:
        message = f"No well has {LEAST_TESTS_TO_HOLD_OUT} tests, so none can be spared."
        problems.append(Problem(message, "Leave out --hold-out.", name))
    known = list(wells_by_name(scenario)) if scenario else []
    if scenario and not any(history.well in known for history in training):
        message = f"The scenario has none of these wells, such as '{training[0].well}'."
        problems.append(Problem(message, suggest(training[0].well, known), name))
    return problems


def wells_table(histories: list[History], timelines: Timelines, law: FieldLaw, added: Floats) -> pd.DataFrame:
    """Each well's rate and recovery after its last event, with intervals that are cut off at their ranges' ends.

    `added` is the variance that the doubt about the field's own values adds to the filter's states.
    """
    filtered = timelines.filtered(law)
    # The normal law with the same 80 % interval as Student's.
    widening = stdtrit(law.degrees_of_freedom, UPPER_QUANTILE) / _Z
    sd = np.sqrt(np.maximum(filtered.state_variance * widening**2 + added, 1e-12))
    table = pd.DataFrame(index=[history.well for history in histories])
    for name, row, greatest in (("clogging_per_year", RATE, np.inf), ("rehab_recovery", RECOVERY, 1.0)):
        # Far beyond an end of the range, the moments of a truncated normal law lose their digits.
        centre = np.maximum(filtered.state[row], -5 * sd[row])
        belief = truncnorm(-centre / sd[row], (greatest - centre) / sd[row], centre, sd[row])
        mean, variance = belief.stats("mv")
        table[name], table[f"{name}_sd"] = mean, np.sqrt(variance)
        table[f"{name}_low"], table[f"{name}_high"] = belief.ppf(1 - UPPER_QUANTILE), belief.ppf(UPPER_QUANTILE)
    to_m2h = [(one.new_capacity_m2h or np.nan) / 100 if one.in_pct else 1.0 for one in histories]
    return table.assign(
        gathered=filtered.state[NOW] - filtered.state[NEW],
        new_m2h=np.exp(-filtered.state[NEW]) * to_m2h,
        since_rehab_years=timelines.since_rehab_years,
        last_years=[history.events[-1].years for history in histories],
    )


def _field_estimates(fit: FittedLaw, position_sd: Floats) -> list[Estimate]:
    laws = [law_at(fit.position + side * _Z * position_sd)._asdict() for side in (0, -1, 1)]
    estimates = []
    for key in FieldLaw._fields[: len(fit.position)]:
        if key in _FIELD_NAMES:
            value, low, high = np.clip([law[key] for law in laws], 0, 1 if key == "recovery" else None).tolist()
            estimates.append(Estimate(None, _FIELD_NAMES[key], value, low, high))
    return estimates


def _well_estimates(fitted: pd.DataFrame) -> list[Estimate]:
    return [
        Estimate(well, name, row[name], row[f"{name}_low"], row[f"{name}_high"])
        for well, row in fitted.to_dict("index").items()
        for name in ("clogging_per_year", "rehab_recovery")
    ]


def _readings(records: Histories, training: list[History], new_capacities: Floats, law: FieldLaw) -> pd.DataFrame:
    """Every test in % of the new well's capacity, beside its prediction from the tests before it."""
    timelines = Timelines(records.wells, new_capacities, records.dated)
    filtered = timelines.filtered(law)
    rows = []
    for history, kept in zip(records.wells, training, strict=True):
        tests_kept, counts = len(kept.tests), np.cumsum([event.capacity is None for event in history.events])
        tested = [pair for pair in zip(history.events, counts, strict=True) if pair[0].capacity is not None]
        rows += [
            (test.row, history.well, "capacity_pct", test.years, count, number >= tests_kept)
            for number, (test, count) in enumerate(tested)
        ]
    table = pd.DataFrame(rows, columns=["row", "id", "quantity", "years", "rehab_count", "held_out"])
    to_pct = 100 / np.repeat(new_capacities, [len(history.tests) for history in records.wells])
    predicted = np.where(timelines.is_predicted, filtered.predicted, np.nan)
    reach = stdtrit(law.degrees_of_freedom, UPPER_QUANTILE) * np.sqrt(filtered.variance)
    logarithms = {"measured": timelines.observed, "fitted": predicted}
    logarithms |= {"low": predicted + reach, "high": predicted - reach}
    return table.assign(**{name: to_pct * np.exp(np.minimum(-value, 50)) for name, value in logarithms.items()})


def _hold_out_scores(readings: pd.DataFrame) -> dict[str, float]:
    held = readings.assign(previous=readings.measured.shift())[readings.held_out]
    return {
        "tests": len(held),
        "mean_absolute_error_pct": float((held.measured - held.fitted).abs().mean()),
        "previous_test_error_pct": float((held.measured - held.previous).abs().mean()),
        "coverage": float(held.measured.between(held.low, held.high).mean()),
    }


def _updated(
    scenario: Scenario, fitted: pd.DataFrame, law: FieldLaw, dated: bool, any_rehab: bool, warnings: list[str]
) -> Scenario:
    start_years = calendar_years(datetime.strptime(scenario.plan.start, "%Y-%m"))
    wells, changes, doubts = wells_by_name(scenario), {}, []
    names = ["clogging_per_year", *(["rehab_recovery"] if any_rehab else [])]
    for name, row in fitted[fitted.index.isin(wells)].iterrows():
        now_m2h = wells[name].specific_capacity_m2h
        since_years = row.since_rehab_years + np.array([0, max(start_years - row.last_years, 0) * dated])
        gathered = row.gathered + row.clogging_per_year * np.diff(clogging_years(since_years, law.slowdown))[0]
        new_m2h = now_m2h * np.exp(min(gathered, 10)) if np.isnan(row.new_m2h) else row.new_m2h
        if abs(np.log(new_m2h / now_m2h) - gathered) > np.log(_DOUBTFUL_RATIO):
            doubts.append(f"{name} ({new_m2h * np.exp(-gathered):.3g}, not {now_m2h:g})")
        changes[name] = {key + ending: row[key + ending] for key in names for ending in ("", "_sd")} | {
            "clogging_slowdown": law.slowdown,
            "clogging_rise_per_rehab": law.rise_per_rehab,
            "years_since_rehab": since_years[1],
            "new_specific_capacity_m2h": new_m2h,
        }
    holes = {wells[name].borehole or name for name in changes}
    remarks = {
        "specific_capacity_m2h is kept, but the records point to another at month 0": doubts,
        "Wells without tests keep their values": [w.id for w in scenario.wells if (w.borehole or w.id) not in holes],
        "Wells that the scenario lacks only inform the field's values": [w for w in fitted.index if w not in wells],
    }
    warnings += [f"{text}: {some(ids)}." for text, ids in remarks.items() if ids]
    return with_wells(scenario, changes)
