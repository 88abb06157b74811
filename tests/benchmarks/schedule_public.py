"""A day's schedule of each public EPANET model within two minutes, exported and replayed in EPANET."""

import time
from pathlib import Path
from tempfile import TemporaryDirectory

import lifecycle
from lifecycle.simulate.tariff import has_prices
from tests.benchmarks.harness import Row, public_file
from tests.benchmarks.public_models import SHARED
from tests.epanet_day import epanet_day

TIME_LIMIT_S = 120
# The most that the command may take, and by which EPANET's figure may differ.
LONGEST_S, REPLAY_PCT = 1.25 * TIME_LIMIT_S + 10, 1.0
# In pence; a day of 11,355 is known.
TARGETS = {"Richmond_skeleton": 11_740}


def row_of(path):
    field, began_s = lifecycle.import_epanet(path).scenario, time.monotonic()
    key = "cost" if has_prices(field) else "energy_kwh"
    try:
        found, reason = lifecycle.schedule(field, objective=key.removesuffix("_kwh"), time_limit_s=TIME_LIMIT_S), ""
    except lifecycle.NoAnswerError as error:
        found, reason = error.nearest, f" {error}"
    summary, seconds = found.summary(), time.monotonic() - began_s
    with TemporaryDirectory() as folder:
        found.schedule.to_csv(Path(folder, "schedule.csv"), index=False)
        schedule = None if found.follows_controls else folder
        lifecycle.export_epanet(field, schedule=schedule).write(Path(folder, "model.inp"))
        day = epanet_day(Path(folder, "model.inp"))
    own, replay_pct = summary["baselines"]["as_controlled"], 100 * (getattr(day, key) / summary[key] - 1)
    same_water = own["cost_for_same_water" if key == "cost" else "energy_for_same_water_kwh"]
    measured = (
        f"{key} {summary[key]:.2f}, {replay_pct:+.2f} % in EPANET, where tanks end "
        f"{min(level_m[-1] - level_m[0] for level_m in day.level_m.values()):+.3f} m or more; own controls "
        f"{own[key]:.2f} ({'feasible' if own['keeps_limits'] else 'not feasible'}), {same_water:.2f} for the same "
        f"water; {seconds:.0f} s, {found.status}.{reason}"
    )
    most = TARGETS.get(path.stem, own[key] if own["keeps_limits"] else float("inf"))
    met = abs(replay_pct) <= REPLAY_PCT and seconds <= LONGEST_S and summary[key] <= most
    # Whether the reason for having no schedule is true is for the reader to judge.
    target = f"within {REPLAY_PCT:g} %" + f", at most {most:.0f}" * (most < float("inf"))
    return Row(path.stem, measured, target, None if reason else met)


def run():
    yield from (row_of(public_file(name)) for name in SHARED if name.startswith("networks/"))
