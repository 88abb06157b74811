"""Seeded looped networks in the EPANET toolkit."""

import numpy as np
import pytest

import lifecycle
from tests.epanet_peer import epanet, input_text, under_hazen_williams
from tests.fields import random_field, random_town

LAWS = ["hazen-williams", "darcy-weisbach"]


def assert_agrees(scenario, speeds):
    """Within 0.1 %; for a trickle, 0.1 % of the mean flow."""
    point = lifecycle.solve(scenario, speeds=speeds)
    pumps, pipes = list(speeds), list(point.pipes.index)
    with epanet(input_text(scenario)) as peer:
        peer.solve(peer.links(pumps), speeds.values())
        for ours, theirs in [
            (point.solution.flow_m3h[0], peer.flows(pumps)),
            (point.pipes.flow_m3h.to_numpy(), peer.flows(pipes)),
        ]:
            np.testing.assert_allclose(ours, theirs, rtol=1e-3, atol=1e-3 * np.abs(theirs).mean())
        np.testing.assert_allclose(point.nodes.head_m, peer.heads(point.nodes.index), atol=0.02)
        models = {pump.id: pump for pump in scenario.pumps}
        unit_losses = [models[unit.pump].motor_efficiency * (0.97 if unit.vfd else 1) for unit in scenario.units]
        np.testing.assert_allclose(
            point.solution.power_kw[0] * unit_losses, peer.powers_kw(pumps), rtol=1e-3, atol=0.01
        )


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("seed", range(12))
def test_towns_with_boosters_tanks_demands_check_valves_and_speeds(seed, law):
    town, rng = random_town(seed, law), np.random.default_rng(seed)
    assert_agrees(town, {unit.id: rng.choice([0, 1, rng.uniform(0.92, 1.1)]) for unit in town.units})


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("seed", range(4))
def test_looped_well_fields(seed, law):
    field, rng = random_field(seed, 12, headloss=law, humps=False), np.random.default_rng(seed)
    assert_agrees(field, {well.id: float(rng.random() < 0.7) for well in field.wells})


def test_the_paired_intake_with_its_humps():
    field = under_hazen_williams(lifecycle.load("petrovshchina-paired"))
    names = [well.id for well in field.wells]
    patterns = np.random.default_rng(0).integers(0, 2, (40, len(names)))
    ours = lifecycle.solve_many(field, patterns).flow_m3h
    with epanet(input_text(field, curve_points=300)) as peer:
        for pattern, flows_m3h in zip(patterns, ours, strict=True):
            peer.solve(peer.links(names), pattern)
            np.testing.assert_allclose(flows_m3h, peer.flows(names), rtol=1e-3, atol=1e-3)
