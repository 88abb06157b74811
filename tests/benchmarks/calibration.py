"""Calibration on public records, and on synthetic ones whose true values are known."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import lifecycle
from lifecycle.calibrate.history import fit_history
from lifecycle.calibrate.meters import fit_meters
from lifecycle.calibrate.pump_audit import fit_pump_audit
from lifecycle.calibrate.well_tests import fit_pumping_test, fit_step_test
from lifecycle.scenario.sections import FileOptions
from tests.benchmarks.harness import Row, public_file
from tests.calibrate import published, synthetic

OPTIONS = FileOptions()


def run():
    with TemporaryDirectory() as name:
        yield from synthetic_histories(Path(name))
        yield from synthetic_meters(Path(name))
        yield from berlin()
        yield from public_tests(Path(name), public_file("pumping-tests").parent)


def shown(found):
    return f"{found.value:.4g} ({found.low:.4g} to {found.high:.4g})"


def recovered(work, pairs):
    errors = [abs(found.value - true) for found, true in pairs]
    inside = np.mean([found.low <= true <= found.high for found, true in pairs])
    measured = f"mean error {np.mean(errors):.2g}; {inside:.0%} of {len(pairs)} within the interval"
    return Row(
        work, measured, "80 %, within 2.5 standard errors", abs(inside - 0.8) < 2.5 * np.sqrt(0.8 * 0.2 / len(pairs))
    )


def synthetic_histories(folder):
    rates, recoveries = [], []
    for seed in range(20):
        random = np.random.default_rng([1, seed])
        wells = {f"w{n}": (10, 0.05 * np.exp(0.4 * random.normal()), random.uniform(0.5, 0.9)) for n in range(12)}
        fit = fit_history(synthetic.save(folder, synthetic.history(wells, 0.05, seed)), None, OPTIONS)
        rates += [(fit.estimate("clogging_per_year", name), true[1]) for name, true in wells.items()]
        recoveries += [(fit.estimate("rehab_recovery", name), true[2]) for name, true in wells.items()]
    yield recovered("histories: clogging_per_year", rates)
    yield recovered("histories: rehab_recovery", recoveries)


def synthetic_meters(folder):
    field = lifecycle.load("petrovshchina-study")
    rates = {pump.id: pump.wear_pct_per_year for pump in field.pumps}
    pairs = {"wear_pct": [], "specific_capacity_m2h": [], "resistance_factor": []}
    for seed in range(20):
        random = np.random.default_rng([2, seed])
        factor, changes = random.uniform(1, 1.8), {}
        for well in field.wells:
            capacity_m2h = well.specific_capacity_m2h * random.uniform(0.6, 1)
            changes[well.id] = {"pump_age_years": random.uniform(0, 5), "specific_capacity_m2h": capacity_m2h}
        truth = field.replace_rows("wells", changes)
        truth = truth.replace_rows("pipes", {pipe.id: {"length_m": pipe.length_m * factor} for pipe in field.pipes})
        rows = synthetic.meters(truth, 0.02, seed, (random.random((20, len(field.wells))) < 0.6).tolist())
        fit = fit_meters(synthetic.save(folder, rows), field, OPTIONS)
        pairs["resistance_factor"].append((fit.estimate("resistance_factor"), factor))
        for well in truth.wells:
            pairs["wear_pct"].append((fit.estimate("wear_pct", well.id), well.pump_age_years * rates[well.pump]))
            pairs["specific_capacity_m2h"].append(
                (fit.estimate("specific_capacity_m2h", well.id), well.specific_capacity_m2h)
            )
    yield from (recovered(f"meters: {name}", found) for name, found in pairs.items())


def berlin():
    for law in (None, "exponential"):
        fit = fit_history(public_file("berlin-wells/specific-capacity.csv"), None, OPTIONS, law=law, hold_out=True)
        name, scores = f"Berlin, {fit.details['law']}", fit.details["hold_out"]
        error, coverage = scores["mean_absolute_error_pct"], scores["coverage"]
        yield Row(f"{name}: score on the training tests", f"{fit.details['law_scores'][fit.details['law']]:.0f}")
        yield Row(f"{name}: error", f"{error:.2f} points", "under 11.5", error < 11.5)
        yield Row(f"{name}: coverage", f"{coverage:.1%}", "75 to 85 %", 0.75 <= coverage <= 0.85)
        yield from (Row(f"{name}: {found.name}", shown(found)) for found in fit.estimates if found.id is None)


def public_tests(folder, public):
    loss = fit_step_test(synthetic.save(folder, published.clark(public)), None, OPTIONS).estimate("well_loss_s2_m5")
    yield Row("Clark: well_loss_s2_m5", shown(loss), "near 980 to 1045", 0.95 * 980 < loss.value < 1.05 * 1045)
    fit = fit_pumping_test(synthetic.save(folder, published.oude_korendijk(public)), None, OPTIONS, thickness_m=7)
    found = fit.estimate("conductivity_m_day")
    yield Row("Oude Korendijk: conductivity_m_day", shown(found), "66.1 within 2 %", abs(found.value / 66.1 - 1) < 0.02)
    audit, catalogue = (
        synthetic.save(folder, published.optiwells(public, name), name + ".csv") for name in ("Audit", "Manufacturer")
    )
    for found in fit_pump_audit(audit, None, OPTIONS, catalogue=catalogue).estimates:
        if found.name in ("wear_pct", "efficiency_loss_pct"):
            yield Row(f"OptiWells, {found.id}: {found.name}", shown(found))
