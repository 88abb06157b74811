import json
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from epanet import toolkit

import lifecycle
from lifecycle.exchange.exporter.model_export import export_epanet
from lifecycle.exchange.exporter.timetable import Timetable
from lifecycle.simulate.extended import Conditions, simulate
from lifecycle.simulate.horizon import Horizon
from tests.cli.harness import run
from tests.epanet_peer import epanet
from tests.exchange.models import imported, model
from tests.fields import random_field, random_town
from tests.hydraulics.cases import HUMPED, field, throttle

TANK = {"node": "plant", "bottom_m": 118, "diameter_m": 9, "min_level_m": 0, "max_level_m": 6, "initial_level_m": 2}
FIELDS = {
    "study": lambda: lifecycle.load("petrovshchina-study"),
    "two lifts": lambda: lifecycle.load("two-lift"),
    "radial": lambda: lifecycle.load("radial"),
    "interference": lambda: random_field(1, 9, ageing=True, interference=True, drives=0.5),
    "unconfined": lambda: random_field(
        2, 6, headloss="darcy-weisbach", ageing=True, unconfined=True, interference=True
    ),
    "hazen": lambda: random_field(3, 6, headloss="hazen-williams", ageing=True),
    "town": lambda: random_town(4, "shevelev"),
    "shared borehole": lambda: field(wells=[{"id": name, "borehole": "h", "well_loss_h2_m5": 3e-4} for name in "AB"]),
    "on the hump": lambda: field(35, 0.02, HUMPED),
    "from above": lambda: field(outlets=[], tanks=[TANK | {"inlet_m": 126}], nodes=[{"id": "plant", "demand_m3h": 9}]),
    "nearly level": lambda: field(
        lift_m=20,
        pump={"head_c_m": None, "head_a_h2_m5": None},
        pump_points=[
            {"pump": "P", "flow_m3h": q, "head_m": 24 - q / 9e4, "efficiency": q / 90} for q in (0, 20, 40, 60)
        ],
    ),
    "part load": lambda: field(
        pump={"motor_kw": 45, "efficiency_loss_pct_per_year": 1}, wells=[{"vfd": True, "default_speed": 0.9}]
    ),
    "no junction": lambda: field(
        wells=(),
        valves=[],
        tanks=[TANK],
        outlets=[{"node": "o", "head_m": 80}],
        boosters=[{"id": "B", "from": "o", "to": "plant", "pump": "P"}],
    ),
}
# WNTR ships EPANET 2.2. Its library and the toolkit's have one name, so that they cannot share a process.
EPANET_22 = """
import ctypes, json, sys
library, flows = ctypes.CDLL(sys.argv[1]), {}
index, flow, time = ctypes.c_int(), ctypes.c_float(), ctypes.c_long()
for path, pumps in json.load(sys.stdin).items():
    assert library.ENopen(path.encode(), path.encode() + b".rpt", b"") == 0
    library.ENopenH(), library.ENinitH(0), library.ENrunH(ctypes.byref(time))
    for pump in pumps:
        assert library.ENgetlinkindex(pump.encode(), ctypes.byref(index)) == 0
        library.ENgetlinkvalue(index, 8, ctypes.byref(flow))
        flows.setdefault(path, []).append(flow.value)
    library.ENcloseH(), library.ENclose()
print(json.dumps(flows))
"""


def assert_runs_alike(text, point, names=None):
    names = names or point.network.unit_ids
    with epanet(text) as peer:
        peer.solve()
        np.testing.assert_allclose(peer.flows(names), point.solution.flow_m3h[0], rtol=1e-3, atol=0.01)
        np.testing.assert_allclose(peer.powers_kw(names), point.solution.power_kw[0], rtol=2e-3, atol=0.01)


@pytest.mark.parametrize("month", [0, 130])
@pytest.mark.parametrize("name", FIELDS)
def test_epanet_and_a_new_import_give_the_same_flows(tmp_path, name, month):
    scenario = FIELDS[name]()
    point, exported = lifecycle.solve(scenario, month=month), export_epanet(scenario, month=month)
    assert_runs_alike(exported.text, point)
    again = imported(tmp_path, exported.text).scenario
    assert [well.id for well in again.wells] == [well.id for well in scenario.wells]
    np.testing.assert_allclose(lifecycle.solve(again).solution.flow_m3h, point.solution.flow_m3h, rtol=5e-3, atol=0.01)


@pytest.mark.skipif(sys.platform != "linux", reason="it loads the library that is built for Linux")
@pytest.mark.slow
def test_epanet_22_gives_the_same_flows(tmp_path):
    scenarios = {str(tmp_path / f"{number}.inp"): make() for number, make in enumerate(FIELDS.values())}
    pumps = {}
    for path, scenario in scenarios.items():
        Path(path).write_text(export_epanet(scenario, month=100).text, encoding="utf-8")
        pumps[path] = [unit.id for unit in scenario.units]
    library = Path(find_spec("wntr").submodule_search_locations[0], "epanet/libepanet/linux-x64/libepanet22.so")
    done = subprocess.run(
        [sys.executable, "-c", EPANET_22, library],
        input=json.dumps(pumps),
        capture_output=True,
        text=True,
        check=True,
        cwd=tmp_path,
    )
    for path, flows_m3h in json.loads(done.stdout).items():
        np.testing.assert_allclose(
            flows_m3h, lifecycle.solve(scenarios[path], month=100).solution.flow_m3h[0], rtol=5e-3, atol=0.01
        )


def test_chosen_pumps_and_speeds_with_their_power():
    scenario, choice = FIELDS["study"](), {"on": ["1б", "9б"], "speeds": {"6б": 0.8, "12б": 0.9}, "month": 60}
    assert_runs_alike(export_epanet(scenario, **choice).text, lifecycle.solve(scenario, **choice))


def test_the_file_stays_close_when_its_pumps_are_switched_in_epanet():
    scenario = FIELDS["study"]()
    names = [well.id for well in scenario.wells]
    patterns = np.random.default_rng(0).integers(0, 2, (20, len(names)))
    with epanet(export_epanet(scenario, month=60).text) as peer:
        for pattern, flows_m3h in zip(
            patterns, lifecycle.solve_many(scenario, patterns, month=60).flow_m3h, strict=True
        ):
            peer.solve(peer.links(names), pattern)
            np.testing.assert_allclose(peer.flows(names), flows_m3h, rtol=5e-3, atol=0.01)


def test_approximations_are_said_and_only_where_there_are_some():
    kinds = {remark.kind for remark in export_epanet(FIELDS["interference"]()).remarks.approximated}
    assert {"Shevelev's law", "humped pump", "interference"} <= kinds
    assert export_epanet(field()).warnings == []


def test_a_dry_well_is_written_closed():
    sand = {"id": "sand", "kind": "unconfined", "conductivity_m_day": 20, "thickness_m": 20}
    scenario = field(wells=[{"aquifer": "sand", "specific_capacity_m2h": 2}, {"id": "wet"}], aquifers=[sand])
    exported = export_epanet(scenario)
    assert_runs_alike(exported.text, lifecycle.solve(scenario))
    assert any("pump W" in warning and "dry" in warning for warning in exported.warnings)


def test_ids_that_epanet_cannot_hold_are_mapped():
    ids = [
        "well 1",
        "well_1",
        'a;"b',
        "[x]",
        "Свердловина біля старого млина 1",
        "Свердловина біля старого млина 2",
        "main",
    ]
    scenario = field(
        name="[END]\n; title",
        wells=[{"id": name, "node": "well head", "specific_capacity_m2h": 3 + k} for k, name in enumerate(ids)],
        valves=[throttle("main", "well head", "plant", 1e-5), throttle("apart", "x", "y", 1)],
        nodes=[{"id": "well head", "demand_m3h": 30}],
        patterns=[{"id": "1", "factors": [1.02]}],
        outlets=[{"node": "plant", "head_m": 120, "pattern": "1"}],
    )
    exported = export_epanet(scenario)
    renamed = exported.renamed
    assert set(renamed["pumps"]) == set(ids) - {"well_1", "main"}
    assert (renamed["pipes"], renamed["nodes"]) == ({"main": "main-pipe"}, {"well head": "well_head"})
    assert_runs_alike(exported.text, lifecycle.solve(scenario), [renamed["pumps"].get(name, name) for name in ids])
    assert ("link", "apart") in {remark[:2] for remark in exported.remarks.left_out}


def replayed(text, tanks, pumps):
    """EPANET's heads of the tanks at each hour, and its cost of energy."""
    heads_m, cost = [], 0.0
    with epanet(text) as peer:
        project, step_s = peer.project, 1
        prices = toolkit.getpatternindex(project, "price")
        toolkit.initH(project, toolkit.NOSAVE)
        while step_s:
            now_s = toolkit.runH(project)
            heads_m += [peer.heads(tanks)] * (now_s % 3600 == 0)
            period = (
                now_s // toolkit.gettimeparam(project, toolkit.PATTERNSTEP) % toolkit.getpatternlen(project, prices)
            )
            rate = peer.powers_kw(pumps).sum() * toolkit.getpatternvalue(project, prices, period + 1)
            cost += rate * (step_s := toolkit.nextH(project)) / 3600
    return np.array(heads_m), cost


def test_a_schedule_runs_in_epanet_to_the_same_levels_and_cost(tmp_path):
    times = "Pattern Timestep 1:30\nPattern Start 0:30\nStart ClockTime 5 am\nHydraulic Timestep 0:30"
    scenario = imported(tmp_path, model(times=times, energy="Global Price 0.1\nGlobal Pattern day")).scenario
    scenario = scenario.replace(demand={"monthly": [1.3] + [0.8] * 11})
    horizon = Horizon.of(scenario, "2027-01-31T14:00", hours=20)
    speeds = np.random.default_rng(0).choice([0, 0, 1], (20, 3)) * [1, 1, 0.95]
    rows = [
        f"{step},{time},{unit.id},{speed}"
        for step, time in enumerate(horizon.labels)
        for unit, speed in zip(scenario.units, speeds[step], strict=True)
    ]
    (tmp_path / "schedule.csv").write_text("\n".join(["step,time,unit,speed", *rows]))
    text = export_epanet(scenario, schedule=tmp_path).text
    ours = simulate(Conditions.of(scenario, horizon), speeds)
    heads_m, cost = replayed(text, ["tower"], [unit.id for unit in scenario.units])
    assert np.ptp(ours.level_m) > 0.5
    np.testing.assert_allclose(heads_m - 135, ours.level_m, atol=0.01)
    assert cost == pytest.approx(ours.energy_cost, rel=2e-3)


@pytest.mark.slow
def test_the_result_of_schedule_is_exported_with_its_month(tmp_path):
    assert run("schedule", "three-wells", "--month", 24, "--hours", 3, "--out", tmp_path, "--no-report").status == 0
    data = run("export", "three-wells", "--schedule", tmp_path, "--out", tmp_path / "day.inp", "--json").json
    assert (data["month"], data["agreement"]["difference_pct"] < 0.5) == (24, True)
    with epanet((tmp_path / "day.inp").read_text("utf-8")) as peer:
        assert toolkit.gettimeparam(peer.project, toolkit.DURATION) == 3 * 3600


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("0,2027-01-01T00:00,X,1", "no well or booster 'X'"),
        ("0,2027-01-01T00:00,W1,1", "no speed for 'W2'"),
        ("0,2027-01-01T00:00,W1,90", "not a speed"),
        ("1,2027-01-01T00:00,W1,1", "step is missing"),
        ("0,noon,W1,1\n0,noon,W2,1\n0,noon,B,1", "not a time"),
    ],
)
def test_a_schedule_that_does_not_fit_exits_2(tmp_path, rows, words):
    imported(tmp_path, model())
    run("import", tmp_path / "model.inp", "--out", tmp_path / "field")
    (tmp_path / "schedule.csv").write_text(f"step,time,unit,speed\n{rows}\n")
    outcome = run("export", tmp_path / "field", "--schedule", tmp_path, "--out", tmp_path / "x.inp")
    assert (outcome.status, words in outcome.err, (tmp_path / "x.inp").exists()) == (2, True, False)


def test_a_well_that_a_schedule_throttles_gets_a_flow_control_valve():
    scenario = field(pump={"max_flow_m3h": 50}, wells=[{"throttle": True}])
    exported = export_epanet(scenario, schedule=Timetable(Horizon.of(scenario, hours=1), np.ones((1, 1))))
    assert exported.agreement.epanet_flow_m3h == pytest.approx(50, rel=1e-3)


def test_a_saved_plan_renews_the_pump(tmp_path):
    scenario = field(pump={"wear_pct_per_year": 5})
    (tmp_path / "events.csv").write_text("month,well,action\n12,W,replace\n")
    (tmp_path / "operation.csv").write_text(
        "month,well,share,flow_m3h\n" + "".join(f"{k},W,0.5,80\n" for k in range(36))
    )
    assert_runs_alike(export_epanet(scenario, month=36, plan=tmp_path).text, lifecycle.solve(scenario, month=12))


def test_the_command_draws_a_map_and_spares_its_input(tmp_path):
    run("new", tmp_path / "field")
    assert run("export", tmp_path / "field", "--out", tmp_path / "field" / "scenario.toml").status == 2
    path = run("export", tmp_path / "field", "--out", tmp_path, "--json").json["path"]
    assert path == str(tmp_path / "model.inp")
    with epanet((tmp_path / "model.inp").read_text("utf-8")) as peer:
        nodes = range(1, toolkit.getcount(peer.project, toolkit.NODECOUNT) + 1)
        assert len({tuple(toolkit.getcoord(peer.project, node)) for node in nodes}) == len(nodes)


def test_export_needs_no_toolkit(monkeypatch):
    text = export_epanet(field()).text
    for package in ("epyt", "epanet"):
        monkeypatch.setitem(sys.modules, package, None)
    exported = export_epanet(field())
    assert (exported.text, exported.agreement) == (text, None)
