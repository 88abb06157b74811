import pytest

from lifecycle import InputError
from tests.scenario.small import AQUIFER, PIPE, PUMP, TANK, pipe, points, pump, small, tank, two_wells, well

BOOSTER = {"id": "b", "from": "a", "to": "out", "pump": "p"}
INTERFERING = {"aquifers": [AQUIFER | {"radius_of_influence_m": 500}]}
PLACED = {"aquifer": "q", "x_m": 0, "y_m": 0}
REHAB = {"month": 1, "well": "w", "action": "rehabilitate"}

VALVE = {"id": "v", "from": "out", "to": "a", "diameter_mm": 99}
CONTROL = {"link": "w", "status": "open", "elapsed_h": 1}


def control(**changes):
    return {"controls": [CONTROL | changes]}


def condition(**cells):
    return {"control_rules": [{"id": "r", "conditions": [cells], "actions": [{"link": "w", "status": "open"}]}]}


FAULTS = [
    (control(link="x"), "controls[0].link", "no well, booster, pipe or valve 'x'"),
    (control(setting=0.9), "controls[0].status", "exactly one"),
    (control(status=None, setting=90), "controls[0].setting", "not a pump's speed"),
    (control(link="m", status=None, setting=1), "controls[0].setting", "has no setting"),
    (control(clock_h=3), "controls[0].link", "one trigger"),
    (control(elapsed_h=None, node="a", above_m=3), "controls[0].node", "elevation_m"),
    (condition(quantity="level_m", value=1), "control_rules[0].conditions[0].quantity", "has no level_m"),
    (condition(node="a", quantity="level_m", value=1), "control_rules[0].conditions[0].node", "Only a tank"),
    (condition(link="m", quantity="status"), "control_rules[0].conditions[0].status", "compared with a status"),
    ({"valves": [VALVE | {"kind": "prv", "setting": 9}]}, "valves[0].kind", "elevation_m"),
    ({"valves": [VALVE | {"kind": "gpv"}]}, "valves[0].kind", "needs a curve"),
    ({"emitters": [{"node": "out", "flow_m3h": 1}]}, "emitters[0].node", "no pressure"),
    (tank() | {"tank_points": [{"tank": "t", "level_m": 1, "volume_m3": 9}]}, "tank_points[0].level_m", "span"),
    (well(tariff="night"), "wells[0].tariff", "no pump tariff"),
    ({"pump_tariffs": [{"id": "night", "price_per_kwh": 1}]}, "pump_tariffs", "the field has none"),
    ({"boosters": [BOOSTER | {"id": "w"}]}, "boosters[0].id", "already used in wells"),
    ({"valves": [{"id": "m", "from": "a", "to": "out", "diameter_mm": 99}]}, "valves[0].id", "already used in pipes"),
    ({"pumps": [PUMP, PUMP]}, "pumps[1].id", "repeated"),
    ({"tanks": [TANK | {"node": "out"}]}, "tanks[0].node", "one outlet or one tank"),
    (well(pump="р"), "wells[0].pump", "a Cyrillic 'р' and that one a Latin 'p'"),
    (well(replacement_pumps=["p", "x"]), "wells[0].replacement_pumps", "no pump 'x'"),
    (well(aquifer="q"), "wells[0].aquifer", "no aquifer 'q'"),
    ({"nodes": [{"id": "a", "pattern": "day"}]}, "nodes[0].pattern", "no pattern"),
    ({"nodes": [{"id": "outt", "demand_m3h": 1}]}, "nodes[0].id", "Did you mean 'out'?"),
    ({"nodes": [{"id": "a", "min_pressure_m": 20}]}, "nodes[0].min_pressure_m", "elevation_m"),
    (well(node="island"), "wells[0].node", "cut off"),
    (pipe(status="closed"), "wells[0].node", "Open a closed link (m)"),
    ({"boosters": [BOOSTER | {"from": "x", "to": "y"}]}, "boosters[0].from", "cut off"),
    (
        {"pipes": [PIPE, PIPE | {"id": "n", "from": "x", "to": "y"}], "node_demands": [{"node": "y", "demand_m3h": 1}]},
        "node_demands[0].node",
        "join only x, y",
    ),
    ({"outlets": []}, "outlets", "no outlet and no tank"),
    ({"outlets": [{"node": "Out", "head_m": 1}]}, "outlets[0].node", "Did you mean 'out'?"),
    ({"wells": []}, "wells", "no wells"),
    ({"pipes": [PIPE, PIPE | {"id": "n", "to": "a"}]}, "pipes[1].to", "Both ends"),
    ({"headloss": "shevelev"}, "pipes[0].material", "needs material"),
    ({"headloss": "darcy-weisbach"}, "pipes[0].roughness_mm", "needs roughness_mm"),
    ({"headloss": "darcy-weisbach"} | pipe(roughness_mm=150), "pipes[0].roughness_mm", "fills the pipe"),
    (well(riser_length_m=30, riser_diameter_mm=100), "wells[0].riser_hazen_c", "needs riser_hazen_c"),
    (well(riser_length_m=30, riser_hazen_c=100), "wells[0].riser_diameter_mm", "needs a diameter"),
    (pipe(diameter_mm=0.15), "pipes[0].diameter_mm", "write 150"),
    (pipe(diameter_mm=-1), "pipes[0].diameter_mm", "above 0"),
    (pipe(length_m=1e200), "pipes[0].length_m", "out of all proportion"),
    (pipe(lenght_m=1), "pipes[0].lenght_m", "Did you mean 'length_m'?"),
    (pump(head_c_m=None, head_a_h2_m5=None), "pumps[0].head_c_m", "no complete head curve"),
    (pump(head_a_h2_m5=None), "pumps[0].head_a_h2_m5", "no complete head curve"),
    (pump(head_a_h2_m5=0, head_b_h_m2=0.1), "pumps[0].head_a_h2_m5", "without end"),
    (points((50, 40)) | pump(), "pumps[0].head_c_m", "both"),
    (pump(power_a_kw=3, power_b=0.1), "pumps[0].power_alpha", "lacks power_alpha"),
    (pump(peak_efficiency=75), "pumps[0].peak_efficiency", "write 0.75"),
    (pump(min_flow_m3h=50, max_flow_m3h=40), "pumps[0].min_flow_m3h", "above max_flow_m3h"),
    (points((0, 60), (50, 40), (50, 30)), "pump_points[2].flow_m3h", "already has head_m"),
    (points((50, 70), (0, 60)), "pump_points[0].head_m", "never fall"),
    (points((0, 60)), "pump_points[0].head_m", "No curve"),
    (points((50, 40, 0)), "pump_points[0].efficiency", "Every efficiency is 0"),
    (points((36, 100, None, 9)), "pump_points[0].power_kw", "9.81 kW"),
    (well(max_speed=0.5), "wells[0].max_speed", "min_speed (0.6)"),
    (well(x_m=1), "wells[0].y_m", "coordinate"),
    (well(new_specific_capacity_m2h=4), "wells[0].new_specific_capacity_m2h", "below the present"),
    (well(pump_depth_m=8), "wells[0].pump_depth_m", "above the water"),
    (well(clogging_per_year=4.2), "wells[0].clogging_per_year", "write 0.042"),
    (
        two_wells({"borehole": "h"}, {"borehole": "h", "static_depth_m": 9}),
        "wells[1].static_depth_m",
        "'w' in the same",
    ),
    (two_wells({}, {"borehole": "w"}), "wells[1].borehole", "same borehole"),
    (two_wells(PLACED, {"aquifer": "q"}) | INTERFERING, "wells[1].x_m", "needs the well's position"),
    (two_wells(PLACED, PLACED | {"x_m": -0.1}) | INTERFERING, "wells[1].x_m", "same place as 'w'"),
    (tank(initial_level_m=6), "tanks[0].initial_level_m", "above max_level_m"),
    (tank(initial_level_m=0), "tanks[0].initial_level_m", "min_level_m (1) is above"),
    (tank(min_level_m=7), "tanks[0].min_level_m", "above max_level_m"),
    ({"storage": {"volume_m3": 10, "reserve_m3": 20}}, "storage.reserve_m3", "above volume_m3"),
    ({"jobs": [REHAB]}, "jobs[0].action", "rehab_recovery"),
    ({"jobs": [REHAB | {"well": "x"}]}, "jobs[0].well", "no well or booster"),
    ({"jobs": [REHAB | {"well": "b"}], "boosters": [BOOSTER]}, "jobs[0].action", "booster"),
    ({"jobs": [REHAB, REHAB]} | well(rehab_recovery=0.5), "jobs[1].month", "twice"),
    ({"demand": {"hourly": [0] * 24}}, "demand.hourly", "Every factor is 0"),
    ({"plan": {"years": 0.01}}, "plan.years", "shorter than a month"),
]


@pytest.mark.parametrize(("changes", "place", "words"), FAULTS, ids=[place for _, place, _ in FAULTS])
def test_a_fault_is_one_problem_with_its_place_and_mend(changes, place, words):
    with pytest.raises(InputError) as caught:
        small(**changes)
    (problem,) = caught.value.problems
    assert problem.column == place
    assert problem.mend
    assert words in str(problem)


@pytest.mark.parametrize(
    "changes",
    [
        pipe(length_m=0, hazen_c=None),
        pipe(status="check"),
        {"pipes": [], "boosters": [BOOSTER]},
        {"wells": [], "boosters": [BOOSTER]},
        {"outlets": []} | tank(),
        two_wells({}, {"node": "island", "available": False}),
        two_wells(PLACED | {"borehole": "h"}, PLACED | {"borehole": "h"}) | INTERFERING,
        two_wells(PLACED, {"aquifer": "q", "interference_factor": 0.9}) | INTERFERING,
        points((0, 40), (30, 60), (60, 30), (30, None, 0.7)),
    ],
)
def test_unusual_but_sound_fields_are_accepted(changes):
    assert small(**changes).units
