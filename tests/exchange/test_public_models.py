import numpy as np
import pytest

import lifecycle
from lifecycle.exchange.importer.model_import import import_epanet
from lifecycle.hydraulics import network_of, solve_states
from tests.exchange.public_models import differences_pct


@pytest.mark.slow
def test_optiwells_in_all_63_patterns(public):
    scenario, flow_pct, power_pct = differences_pct(public / "optiwells" / "Example2.inp")
    assert max(flow_pct, power_pct) < 0.5
    assert [well.id for well in scenario.wells] == ["pmpW3p1", "pmpW3p2", "pmpW2", "pmpW1", "pmpWA", "pmpWKp2"]
    point = lifecycle.solve(scenario)
    assert (round(point.flow_m3h, 1), round(point.kwh_per_m3, 3)) == (954.7, 0.531)


@pytest.mark.parametrize("name", ["anytown/any-town.inp", "van-zyl/van_zyl.inp"])
def test_the_scheduling_networks_at_time_0(public, name):
    assert max(differences_pct(public / name)[1:]) < 0.1


def test_van_zyl_with_one_tank_full_is_fed_by_the_other(public):
    network = network_of(import_epanet(public / "van-zyl" / "van_zyl.inp").scenario)
    levels_m = np.column_stack([np.linspace(1, 9.9, 500), np.full(500, 5.0)])
    state = network.initial_state.replace(tank_level_m=levels_m, demand_m3h=network.node_demand_m3h(11))
    assert solve_states(network, np.array([0, 1.0, 0]), state, tank_limits=True).converged.all()
