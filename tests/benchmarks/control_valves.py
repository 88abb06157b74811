"""Seeded looped networks with valves of every kind, emitters and pressure-driven demands, against the toolkit."""

from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import lifecycle
from lifecycle.hydraulics import Outcome, network_of, solve_states
from tests.benchmarks.harness import Row
from tests.epanet_day import epanet_day
from tests.exchange.random_models import random_model

MODELS = 1000
SPEEDS = np.array([[1, 1], [0, 1], [1, 0], [0, 0], [0.8, 1.1]])
# Differences in smaller flows are measured against this one.
SMALL_FLOW_M3H = 10


def run():
    counts, unconverged = Counter(), 0
    with TemporaryDirectory() as folder:
        for seed in range(MODELS):
            (path := Path(folder, "model.inp")).write_text(random_model(seed, share_of_valves=0.4))
            network = network_of(lifecycle.import_epanet(path).scenario)
            solution = solve_states(network, SPEEDS, tank_limits=True)
            unconverged += int((solution.outcome == Outcome.NO_CONVERGENCE).sum())
            try:
                day = epanet_day(path, 0)
            except Exception:  # The toolkit raises nothing more specific where it finds no solution.
                continue
            theirs = np.array([flows[0] for flows in day.flow_m3h.values()])
            ours = solution.link_flow_m3h[0, [network.link_index[name] for name in day.flow_m3h]]
            agree = (np.abs(ours - theirs) < 0.005 * np.maximum(np.abs(theirs), SMALL_FLOW_M3H)).all()
            counts[bool(day.warned_steps), bool(agree)] += 1
    for warned, work in enumerate(("EPANET solves without a warning", "EPANET warns")):
        measured = f"{counts[warned, True]} of {counts[warned, True] + counts[warned, False]} agree within 0.5 %"
        yield Row(work, measured) if warned else Row(work, measured, "all", not counts[warned, False])
    yield Row("states that do not converge", f"{unconverged} of {MODELS * len(SPEEDS)}")
