"""Dispatch with drives on seeded random fields: against trying every set of pumps, and its gap."""

import numpy as np

import lifecycle
from lifecycle.hydraulics import Solution, network_of
from lifecycle.optimise.dispatch.search import is_feasible, judged
from lifecycle.optimise.dispatch.sqp import refined_by_sqp
from lifecycle.optimise.modes.neighbourhood import all_sets
from lifecycle.optimise.modes.speeds import SpeedOptimiser
from tests.benchmarks.harness import Row
from tests.fields import random_field, random_town
from tests.optimise.small_fields import behind_a_check_valve, in_series


def best_of_every_set(field):
    """Checks the choice of pumps. The speeds are checked against grids in the tests."""
    network, needed_m3h = network_of(field), np.array([field.demand.flow_m3h])
    optimiser, state, sets = SpeedOptimiser(network), network.initial_state, all_sets(network.available)
    tuned = optimiser.for_demand(state, sets, np.tile(needed_m3h, (len(sets), 1)), 5)
    score = optimiser.objective(tuned) + 1e3 * (tuned.flow_m3h.sum(axis=1) < 0.998 * needed_m3h)
    best = Solution.join(
        [refined_by_sqp(optimiser, state, tuned.take([place]), needed_m3h) for place in score.argsort()[:8]]
    )
    return optimiser.objective(best)[is_feasible(optimiser, judged(optimiser, state, best), needed_m3h)].min()


def run():
    study = lifecycle.load("petrovshchina-study")
    for demand_m3h, best_known in [(300, 0.10261), (600, 0.14468), (900, 0.19579)]:
        result = lifecycle.dispatch(study, demand_m3h)
        measured = f"{result.kwh_per_m3:.5f} kWh/m³, gap {100 * result.gap:.1f} %"
        met = result.kwh_per_m3 <= 1.002 * best_known and result.gap <= 0.03
        yield Row(f"the study at {demand_m3h} m³/h", measured, f"{best_known} + 0.2 %; gap 3 %", met)
    shares, excess, gaps = np.random.default_rng(1).uniform(0.2, 0.9, 48), [], []
    for seed, share in enumerate(shares):
        wells, drives = (4, 8, 12, 12)[seed % 4], (1, 0.5, 0.2)[seed % 3]
        kinds = {"interference": seed % 5 > 0, "unconfined": seed % 7 == 3, "limits": seed % 2 == 0}
        field = random_field(seed, wells, drives=drives, demand_share=share, **kinds)
        result = lifecycle.dispatch(field)
        excess.append(100 * (result.kwh_per_m3 / best_of_every_set(field) - 1))
        gaps.append(100 * result.gap)
    yield Row("48 fields of 4 to 12 wells: worst excess", f"{max(excess):.3f} %", "at most 0.2 %", max(excess) <= 0.2)
    yield Row("their gaps", f"median {np.median(gaps):.1f} %, worst {max(gaps):.1f} %", "at most 3 %", max(gaps) <= 3)
    town = random_town(3).replace(demand={"flow_m3h": 200})
    loose = {"a town": town, "pumps in series": in_series(), "a shut check valve": behind_a_check_valve()}
    for name, field in loose.items():
        yield Row(f"gap with {name}", f"{100 * lifecycle.dispatch(field).gap:.1f} %")
