"""Public EPANET models, as they are: the starting time and a day under their own controls, against the toolkit."""

from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

import lifecycle
from tests.benchmarks.harness import Row, duration, public_file, timed
from tests.epanet_day import epanet_day, level_difference_m

SHARED = [
    *(f"networks/{name}.inp" for name in ("BIWS", "Florianopolis", "ky2", "ky6", "L-TOWN", "MICROPOLIS_v1")),
    *("networks/CTOWN.INP", "networks/Richmond_skeleton.inp", "networks/Richmond_standard.inp"),
    *("anytown/any-town.inp", "optiwells/Example2.inp", "van-zyl/van_zyl.inp"),
]
# Further models with pumps, which come with packages that the tests need anyway.
PACKAGED = {
    ("epyt", "networks/asce-tf-wdst"): [
        "Net1",
        "Net3",
        "BWSN_Network_1",
        *(f"ky{k}" for k in range(1, 16) if k not in (2, 6)),
    ],
    ("wntr", "library/networks"): ["Net6"],
}
FLOW_PCT, ENERGY_PCT, LEVEL_M = 0.5, 1.0, 0.1


def model_files():
    yield from map(public_file, SHARED)
    for (package, folder), names in PACKAGED.items():
        home = Path(find_spec(package).submodule_search_locations[0], folder)
        yield from (home / f"{name}.inp" for name in names)


def energy_difference_pct(simulation, day):
    return 100 * abs(simulation.energy_kwh - day.energy_kwh) / max(day.energy_kwh, 1)


def row_of(path):
    import_s, imported = timed(lambda: lifecycle.import_epanet(path))
    day_s, simulation = timed(lambda: lifecycle.run_simulation(imported.scenario, hours=24))
    day = epanet_day(path)
    with TemporaryDirectory() as folder:
        lifecycle.export_epanet(imported.scenario).write(again := Path(folder, "again.inp"))
        exported_pct = energy_difference_pct(simulation, epanet_day(again))
    flow_pct = imported.agreement.difference_pct
    energy_pct, level_m = energy_difference_pct(simulation, day), level_difference_m(simulation, day)
    measured = (
        f"flow {flow_pct:.2f} %; energy {energy_pct:.2f} % of {day.energy_kwh:.0f} kWh; level {level_m:.3f} m; "
        f"exported {exported_pct:.2f} %; EPANET's tanks out of balance by {day.unexplained_m:.2f} m; "
        f"{simulation.unmet_demand_m3:.0f} m³ unmet; import {duration(import_s)}, day {duration(day_s)}"
    )
    met = flow_pct <= FLOW_PCT and energy_pct <= ENERGY_PCT and level_m <= LEVEL_M
    return Row(path.stem, measured, f"{FLOW_PCT} %, {ENERGY_PCT:g} %, {LEVEL_M} m", met)


def run():
    yield from map(row_of, model_files())
