"""What holds in any field."""

import numpy as np
import pytest

import lifecycle
from lifecycle.compiled import Kernel
from lifecycle.hydraulics import circuit, elimination, network_of, solve_states
from lifecycle.hydraulics.elimination import Elimination
from lifecycle.hydraulics.equations import Equations
from lifecycle.hydraulics.linear import Linearisation
from lifecycle.scenario.rows import ROW_KEYS
from tests import formulas
from tests.fields import random_field, random_town
from tests.hard_states import Audit, hard_field, hard_states

LAWS = ["shevelev", "hazen-williams", "darcy-weisbach"]


def with_a_shared_borehole(field):
    first = field.wells[0].replace(borehole="hole")
    return field.replace(wells=[first, first.replace(id="twin", node="N3", pump="P1"), *field.wells[1:]])


def some_field(kind, law, seed=0):
    if kind == "town":
        return random_town(seed, law)
    return with_a_shared_borehole(
        random_field(seed, 9, headloss=law, interference=True, unconfined=kind == "unconfined")
    )


every_kind = pytest.mark.parametrize("kind", ["town", "confined", "unconfined"])
every_law = pytest.mark.parametrize("law", LAWS)


@every_kind
@every_law
def test_flows_balance_and_every_link_keeps_its_law(kind, law):
    network = network_of(some_field(kind, law))
    speeds = np.random.default_rng(1).choice([0, 0.9, 1], (30, network.unit_count))
    solution = solve_states(network, speeds)
    assert solution.converged.all()
    assert Audit(network, network.initial_state, solution).faults() == []


@every_law
def test_losses_cancel_round_every_loop(law):
    from scipy.linalg import null_space

    field = random_field(2, 16, headloss=law)
    flows_m3h = lifecycle.solve(field).pipes.flow_m3h
    losses_m = np.array([formulas.pipe_loss_m(law, pipe, flows_m3h[pipe.id]) for pipe in field.pipes])
    loops = null_space(
        [[(pipe.to_node == node) - (pipe.from_node == node) for pipe in field.pipes] for node in field.node_ids]
    )
    assert loops.shape[1] == 3
    assert np.abs(losses_m @ loops).max() < 1e-6


@every_kind
@every_law
@pytest.mark.parametrize("states", [1, 3])
def test_the_jacobian_matches_finite_differences(kind, law, states):
    network, rng = network_of(some_field(kind, law)), np.random.default_rng(3)
    equations = Equations(network, rng.uniform(0.9, 1, (states, network.unit_count)), network.initial_state)
    flow_m3h = rng.uniform(50, 80, (network.link_count, states))
    flow_m3h[network.unit_count :] *= rng.choice([-1, 1], (network.link_count - network.unit_count, states))
    drive_m, surplus_m3h = rng.normal(size=flow_m3h.shape), rng.normal(size=(network.node_count, states))

    losses = equations.losses(flow_m3h)
    linear = Linearisation(network, losses, losses.slope, np.ones((network.gated_count, states), dtype=bool))
    flow_step, head_step = linear.response(drive_m, surplus_m3h)

    ahead, behind = (equations.losses(flow_m3h + nudge * flow_step).head_m for nudge in (1e-6, -1e-6))
    np.testing.assert_allclose((ahead - behind) / 2e-6 - equations.head_drop_m(head_step), drive_m, atol=1e-5)
    np.testing.assert_allclose((network.circuit.inflow(flow_step) + surplus_m3h)[: network.free_count], 0, atol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("states", [1, 5])
def test_compiling_changes_no_digit(monkeypatch, states):
    network = network_of(random_field(2, 9, interference=True))
    speeds = np.random.default_rng(0).uniform(0.9, 1, (states, network.unit_count))
    flows_m3h = []
    for seconds in (-np.inf, np.inf):
        monkeypatch.setattr(Kernel, "_seconds_in_python", seconds)
        for module in (circuit, elimination):
            for kernel in (item for item in vars(module).values() if isinstance(item, Kernel)):
                monkeypatch.setattr(kernel, "_compiled", None)
        flows_m3h.append(solve_states(network, speeds).link_flow_m3h)
    np.testing.assert_array_equal(*flows_m3h)


@pytest.mark.parametrize(("states", "sides"), [(1, 1), (1, 3), (4, 1), (4, 3)])
def test_elimination_equals_a_dense_solve(states, sides):
    rng = np.random.default_rng(4)
    start = np.concatenate([np.arange(59), rng.integers(0, 60, 50)])
    end = np.concatenate([np.arange(1, 60), rng.integers(0, 60, 50)])
    is_free = np.arange(60) % 20 != 7
    conductance, inflow = rng.uniform(0.1, 10, (len(start), states)), rng.normal(size=(60, states * sides))
    elimination = Elimination(is_free, start, end)
    head = elimination.solve(elimination.factorise(conductance), inflow)
    incidence = (np.eye(60)[end] - np.eye(60)[start])[:, is_free]
    for column in range(states * sides):
        matrix = incidence.T @ (conductance[:, [column % states]] * incidence)
        np.testing.assert_allclose(head[is_free, column], np.linalg.solve(matrix, inflow[is_free, column]))
    assert not head[~is_free].any()


@pytest.mark.parametrize("seed", range(25))
def test_the_order_of_rows_does_not_matter(seed):
    field, rng = hard_field(seed), np.random.default_rng(seed)
    tables = {name: getattr(field, name) for name in ROW_KEYS}
    shuffled = field.replace(**{name: [rows[at] for at in rng.permutation(len(rows))] for name, rows in tables.items()})
    one, other = (lifecycle.solve_many(each, np.ones(len(field.units))) for each in (field, shuffled))
    order = [other.ids.index(name) for name in one.ids]
    assert one.reason == other.reason
    np.testing.assert_allclose(one.flow_m3h, other.flow_m3h[:, order], atol=1e-3)


@pytest.mark.parametrize("seed", range(8))
def test_a_state_is_the_same_alone_and_in_a_batch(seed):
    network = network_of(hard_field(seed))
    speeds, state = hard_states(network, seed, 12)
    batch = solve_states(network, speeds, state, tank_limits=True)
    for row in range(len(speeds)):
        alone = solve_states(network, speeds[row], state.take([row]), tank_limits=True)
        assert alone.outcome[0] == batch.outcome[row]
        np.testing.assert_allclose(alone.flow_m3h[0], batch.flow_m3h[row], atol=1e-3)


@every_kind
def test_a_batch_may_be_empty(kind):
    field = some_field(kind, "shevelev")
    assert lifecycle.solve_many(field, np.zeros((0, len(field.units)))).flow_m3h.shape == (0, len(field.units))
