"""How far the imported public models are from EPANET on the files themselves."""

import re
from itertools import product

import numpy as np

import lifecycle
from lifecycle.exchange.importer.model_import import import_epanet
from tests.epanet_peer import WEIGHT_RATIO, epanet


def differences_pct(path):
    """The scenario, and the largest differences in any pump's flow and power over every on/off pattern.

    Power is as EPANET prints it, so the 0.08 % between its weight of water and ours is in the difference.
    """
    scenario = import_epanet(path).scenario
    names = [unit.id for unit in scenario.units]
    patterns = np.array(list(product([0, 1], repeat=len(names)))[1:])
    ours = lifecycle.solve_many(scenario, patterns)
    flows_m3h, powers_kw = np.zeros((2, *patterns.shape))
    text = re.sub(r"(?s)\[RULES\].*?(?=\n\[)", "", path.read_text())
    with epanet(re.sub(r"Accuracy\s+\S+", "Accuracy 0.00001", text)) as peer:
        for row, pattern in enumerate(patterns):
            peer.solve(peer.links(names), pattern)
            flows_m3h[row], powers_kw[row] = peer.flows(names), peer.powers_kw(names) / WEIGHT_RATIO
    flows_m3h *= 3.6 if re.search(r"Units\s+LPS", text) else 1
    pairs = (ours.flow_m3h, flows_m3h), (ours.power_kw, powers_kw)
    return scenario, *(100 * (np.abs(mine - theirs) / np.maximum(theirs, 1)).max() for mine, theirs in pairs)
