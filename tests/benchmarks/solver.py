"""The solver against the EPANET toolkit, which is kept open and in memory."""

import numpy as np
from epanet import toolkit

import lifecycle
from lifecycle.exchange.importer.model_import import import_epanet
from tests.benchmarks.harness import public_file, ratio_row, timed
from tests.epanet_peer import epanet, input_text, under_hazen_williams

# EPANET's default, at which it is fastest. Our own tolerance is 1e-7 m on every head.
ACCURACY = 1e-3


def paired_intake():
    return under_hazen_williams(lifecycle.load("petrovshchina-paired"))


def toolkit_flows(peer, pumps, patterns):
    """The toolkit at its best: each state starts from the last one's flows, and only changed pumps are set."""
    project, flows = peer.project, np.empty(patterns.shape)
    toolkit.initH(project, toolkit.NOSAVE)
    before = [None] * len(pumps)
    for state, pattern in enumerate(patterns.tolist()):
        for pump, speed, previous in zip(pumps, pattern, before, strict=True):
            if speed != previous:
                toolkit.setlinkvalue(project, pump, toolkit.STATUS, speed)
        toolkit.runH(project)
        flows[state] = [toolkit.getlinkvalue(project, pump, toolkit.FLOW) for pump in pumps]
        before = pattern
    return flows


def time_toolkit(field, patterns, repeats=1):
    with epanet(input_text(field, ACCURACY)) as peer:
        pumps = peer.links(well.id for well in field.wells)
        return timed(lambda: toolkit_flows(peer, pumps, patterns), repeats)


def run():
    field = paired_intake()
    patterns = np.random.default_rng(0).integers(0, 2, (8192, len(field.wells))).astype(float)
    peer_s, theirs = time_toolkit(field, patterns, repeats=3)
    ours_s, ours = timed(lambda: lifecycle.solve_many(field, patterns), repeats=5)
    np.testing.assert_allclose(ours.flow_m3h, theirs, rtol=5e-3, atol=0.1)
    states = len(patterns)
    yield ratio_row(
        "`solve_many`, a random pattern of the paired intake", ours_s / states, "EPANET", peer_s / states, 0.5
    )

    path = public_file("optiwells/Example2.inp")
    field = import_epanet(path).scenario
    names = [well.id for well in field.wells]
    ours_s, point = timed(lambda: lifecycle.solve(field), repeats=100)
    with epanet(path.read_text()) as peer:
        peer_s, _ = timed(peer.solve, repeats=100)
        np.testing.assert_allclose(point.solution.flow_m3h[0], peer.flows(names), rtol=1e-3)
    yield ratio_row("one state of the OptiWells model, from a cold start", ours_s, "EPANET", peer_s, 2)
