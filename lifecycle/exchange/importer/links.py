"""EPANET's pipes and valves as rows of `pipes` and `valves`."""

from dataclasses import replace

import numpy as np

from lifecycle.arrays import Floats
from lifecycle.exchange.importer.draft import Draft, Row
from lifecycle.exchange.importer.model import Curve, Link, Model, tidy
from lifecycle.exchange.importer.reading import FOOT_M
from lifecycle.physics import friction
from lifecycle.physics.constants import GRAVITY_M_S2, WATER_VISCOSITY_M2_S

_UNMODELLED = {
    "PRV": "pressure-reducing valve",
    "PSV": "pressure-sustaining valve",
    "PBV": "pressure-breaker valve",
    "FCV": "flow-control valve",
}
# Manning's formula as EPANET has it, in feet: v = 1.49/n·R^(2/3)·√slope.
_MANNING_FACTOR = 1.49
_LEAST_OPENING = 1e-6
_LEAST_DIAMETER_MM = 1.0


def without_placeholders(draft: Draft, model: Model) -> Model:
    """Design models hold pipes that are yet to be laid as pipes of next to no bore."""
    links = []
    for link in model.links:
        if link.kind == "pipe" and link.diameter_mm < _LEAST_DIAMETER_MM:
            draft.approximate("pipe", link.id, f"thinner than {_LEAST_DIAMETER_MM:g} mm, and so closed")
            # A roughness in mm must fit into the bore.
            roughness = 0.0 if model.headloss == "darcy-weisbach" else link.roughness
            link = replace(link, status="closed", diameter_mm=_LEAST_DIAMETER_MM, roughness=roughness)
        links.append(link)
    return replace(model, links=links)


def add_link(draft: Draft, model: Model, link: Link) -> None:
    status = "open" if link.status == "active" else link.status
    if link.kind in _UNMODELLED and link.status == "active":
        status = "check" if link.kind in ("PRV", "PSV") else "open"
        draft.leave_out(_UNMODELLED[link.kind], link.id, "its setting is not modelled, and it stands fully open")
    if link.kind == "GPV" and link.curve:
        misfit_m = np.abs(conduit_loss_m(model, conduit(model, link), link.curve.x) - link.curve.y).max()
        reason = f"it is no part of a well, and became a throttle valve that is within {misfit_m:.2g} m of its curve"
        draft.approximate("general-purpose valve", link.id, reason)
    note = f"{link.length_m:g} m, Manning's n {link.roughness:g}" if _is_manning(model, link) else None
    ends = {"id": link.id, "from": link.start, "to": link.end}
    draft.add("pipes" if link.kind == "pipe" else "valves", **ends, **conduit(model, link), status=status, note=note)


def conduit(model: Model, link: Link) -> Row:
    """The columns that set a link's loss."""
    if link.kind != "pipe":
        return {"diameter_mm": link.diameter_mm, "minor_loss": tidy(_valve_coefficient(link))}
    columns = {"length_m": link.length_m, "diameter_mm": link.diameter_mm, "minor_loss": link.minor_loss}
    if _is_manning(model, link):
        radius_ft = link.diameter_mm / 4e3 / FOOT_M
        friction_loss = 2 * GRAVITY_M_S2 * link.length_m / FOOT_M**2 * (link.roughness / _MANNING_FACTOR) ** 2
        return columns | {"length_m": 0.0, "minor_loss": tidy(link.minor_loss + friction_loss / radius_ft**1.333)}
    return columns | {"hazen_c" if model.headloss == "hazen-williams" else "roughness_mm": link.roughness}


def conduit_loss_m(model: Model, columns: Row, flow_m3h: Floats) -> Floats:
    diameter_m = columns["diameter_mm"] / 1e3
    velocity = np.maximum(friction.velocity_m_s(flow_m3h, diameter_m), 1e-9)
    gradient = 0.0
    if "hazen_c" in columns:
        gradient = friction.hazen_williams(velocity, diameter_m, columns["hazen_c"])[0]
    elif "roughness_mm" in columns:
        viscosity_m2_s = model.relative_viscosity * WATER_VISCOSITY_M2_S
        gradient = friction.darcy_weisbach(velocity, diameter_m, columns["roughness_mm"], viscosity_m2_s)[0]
    return gradient * columns.get("length_m", 0.0) + columns["minor_loss"] * friction.velocity_head_m(velocity)


def _is_manning(model: Model, link: Link) -> bool:
    return link.kind == "pipe" and model.headloss == "chezy-manning"


def _valve_coefficient(valve: Link) -> float:
    if valve.kind == "GPV" and valve.curve:
        heads_m = friction.velocity_head_m(friction.velocity_m_s(valve.curve.x, valve.diameter_mm / 1e3))
        return max(heads_m @ valve.curve.y / (heads_m @ heads_m), 0.0) if heads_m.any() else 0.0
    if valve.status == "active" and valve.kind == "TCV":
        return valve.setting
    if valve.status == "active" and valve.kind == "PCV":
        capacity = valve.curve or Curve("", np.zeros(0), np.zeros(0))
        share = np.interp(valve.setting, [0, *capacity.x, 100], [0, *capacity.y, 100]) / 100
        return valve.minor_loss / np.clip(share, _LEAST_OPENING, 1) ** 2
    return valve.minor_loss
