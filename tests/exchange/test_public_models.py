import pytest

import lifecycle
from tests.exchange.public_models import differences_pct


def test_optiwells_in_all_63_patterns(public):
    scenario, flow_pct, power_pct = differences_pct(public / "optiwells" / "Example2.inp")
    assert max(flow_pct, power_pct) < 0.5
    assert [well.id for well in scenario.wells] == ["pmpW3p1", "pmpW3p2", "pmpW2", "pmpW1", "pmpWA", "pmpWKp2"]
    point = lifecycle.solve(scenario)
    assert (round(point.flow_m3h, 1), round(point.kwh_per_m3, 3)) == (954.7, 0.531)


@pytest.mark.parametrize("name", ["anytown/any-town.inp", "van-zyl/van_zyl.inp"])
def test_the_scheduling_networks_at_time_0(public, name):
    assert max(differences_pct(public / name)[1:]) < 0.1
