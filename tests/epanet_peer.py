"""EPANET as the oracle. The model is written straight from a scenario's rows, without the exporter or the physics."""

import warnings
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from epanet import toolkit

from tests.exchange.models import model_text

# EPANET's water weighs 62.4 lb/ft³, and ours 9.81 kN/m³.
WEIGHT_RATIO = 9.81 / 9.8024


def input_text(scenario, accuracy=1e-5, curve_points=60):
    """For pumps given by coefficients, and wells that do not interfere."""
    hazen = scenario.headloss == "hazen-williams"
    demands = {node.id: node.demand_m3h for node in scenario.nodes}
    fixed = {row.node for row in (*scenario.outlets, *scenario.tanks)}
    part = {name: [] for name in ("JUNCTIONS", "RESERVOIRS", "TANKS", "PIPES", "PUMPS", "VALVES", "CURVES", "ENERGY")}
    part["JUNCTIONS"] += [(node, 0, demands.get(node, 0)) for node in scenario.node_ids if node not in fixed]
    part["RESERVOIRS"] += [(row.node, row.head_m) for row in scenario.outlets]
    part["TANKS"] += [
        (row.node, row.bottom_m, row.initial_level_m, row.min_level_m, row.max_level_m, row.diameter_m, 0)
        for row in scenario.tanks
    ]
    for row in scenario.pipes:
        wall, status = row.hazen_c if hazen else row.roughness_mm, row.status.replace("check", "CV")
        part["PIPES"].append(
            (row.id, row.from_node, row.to_node, row.length_m, row.diameter_mm, wall, row.minor_loss, status)
        )
    part["VALVES"] += [(v.id, v.from_node, v.to_node, v.diameter_mm, "TCV", v.minor_loss) for v in scenario.valves]
    for well in scenario.wells:
        name, wall = well.id, well.riser_hazen_c if hazen else well.riser_roughness_mm
        part["RESERVOIRS"].append((f"{name}.level", well.ground_m - well.static_depth_m))
        part["JUNCTIONS"] += [(f"{name}.in", 0), (f"{name}.out", 0)]
        part["VALVES"].append((f"{name}.gpv", f"{name}.level", f"{name}.in", 500, "GPV", f"{name}.s"))
        for flow in np.linspace(0, 300, 31 if well.well_loss_h2_m5 else 2):
            part["CURVES"].append(
                (f"{name}.s", flow, flow / well.specific_capacity_m2h + well.well_loss_h2_m5 * flow**2)
            )
        part["PUMPS"].append((name, f"{name}.in", f"{name}.out", "HEAD", f"{well.pump}.h"))
        riser = well.riser_length_m, well.riser_diameter_mm, wall, well.riser_minor_loss
        part["PIPES"].append((f"{name}.riser", f"{name}.out", well.node, *riser))
    part["PUMPS"] += [(row.id, row.from_node, row.to_node, "HEAD", f"{row.pump}.h") for row in scenario.boosters]
    for pump in scenario.pumps:
        part["CURVES"] += _pump_curves(pump, curve_points)
    efficient = {pump.id for pump in scenario.pumps if pump.bep_flow_m3h}
    part["ENERGY"] += [
        ("Pump", row.id, "Efficiency", f"{row.pump}.e") for row in scenario.units if row.pump in efficient
    ]
    part["OPTIONS"] = [("Units CMH",), ("Headloss", "H-W" if hazen else "D-W"), ("Accuracy", accuracy)]
    return model_text(part)


def _pump_curves(pump, points):
    """Three points are the exact parabola. Of a humped curve EPANET can take only the falling side."""
    c, b, a = pump.head_c_m, pump.head_b_h_m2, pump.head_a_h2_m5
    runout = (b + np.sqrt(b * b + 4 * a * c)) / (2 * a)
    flows = np.linspace(max(b / (2 * a), 0), 0.99 * runout, points if b else 3)
    rows = [(f"{pump.id}.h", flow, c + b * flow - a * flow**2) for flow in flows]
    for share in np.linspace(0, 2, 201) if pump.bep_flow_m3h else ():
        rows.append((f"{pump.id}.e", share * pump.bep_flow_m3h, 100 * pump.peak_efficiency * share * (2 - share)))
    return rows


class Epanet:
    """A model that is kept open."""

    def __init__(self, project):
        self.project = project

    def links(self, names):
        return [toolkit.getlinkindex(self.project, name) for name in names]

    def solve(self, pumps=(), speeds=()):
        """At time 0, from fresh flows, with the pumps of these indices at these speeds."""
        toolkit.initH(self.project, toolkit.INITFLOW)
        for pump, speed in zip(pumps, speeds, strict=True):
            toolkit.setlinkvalue(self.project, pump, toolkit.LINKPATTERN, 0)
            toolkit.setlinkvalue(self.project, pump, toolkit.SETTING, float(speed))
        toolkit.runH(self.project)

    def flows(self, names):
        return self._link_values(names, toolkit.FLOW)

    def powers_kw(self, names):
        return self._link_values(names, toolkit.ENERGY) * WEIGHT_RATIO

    def heads(self, names):
        indices = [toolkit.getnodeindex(self.project, name) for name in names]
        return np.array([toolkit.getnodevalue(self.project, index, toolkit.HEAD) for index in indices])

    def _link_values(self, names, code):
        return np.array([toolkit.getlinkvalue(self.project, index, code) for index in self.links(names)])


@contextmanager
def epanet(text):
    project = toolkit.createproject()
    with TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "WARNING")
        Path(folder, "peer.inp").write_text(text, encoding="utf-8")
        try:
            toolkit.open(project, f"{folder}/peer.inp", f"{folder}/peer.rpt", "")
            toolkit.setstatusreport(project, toolkit.NO_REPORT)
            toolkit.setreport(project, "MESSAGES NO")
            toolkit.openH(project)
            yield Epanet(project)
        finally:
            toolkit.deleteproject(project)


def under_hazen_williams(scenario, hazen_c=110):
    """The same field in a law that EPANET has."""
    return scenario.replace(
        headloss="hazen-williams",
        wells=[well.replace(riser_hazen_c=hazen_c) for well in scenario.wells],
        pipes=[pipe.replace(hazen_c=hazen_c) for pipe in scenario.pipes],
    )
