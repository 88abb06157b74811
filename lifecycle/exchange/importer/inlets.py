"""Finds tanks filled from above, which EPANET draws as a pressure-sustaining valve and a stub of pipe."""

from dataclasses import replace

from lifecycle.exchange.importer.draft import Draft
from lifecycle.exchange.importer.model import Link, Model, Node, tidy

_LONGEST_STUB_M = 20.0


def with_inlets(draft: Draft, model: Model) -> Model:
    """The model with each such valve a check valve, and the head that it sustains as its tank's inlet."""
    nodes, links = dict(model.nodes), []
    for link in model.links:
        tank = _tank_behind(model, link) if link.kind == "PSV" and link.status == "active" else None
        inlet_m = tidy(model.nodes[link.start].elevation_m + link.setting)
        if tank is None or inlet_m < tank.elevation_m or abs((nodes[tank.id].inlet_m or inlet_m) - inlet_m) > 1e-6:
            links.append(link)
            continue
        nodes[tank.id] = replace(tank, inlet_m=inlet_m)
        links.append(replace(link, status="check"))
        reason = f"taken for the inlet_m of tank {tank.id}, which all water that enters it must reach"
        draft.approximate("pressure-sustaining valve", link.id, reason)
    return replace(model, nodes=nodes, links=links)


def _tank_behind(model: Model, valve: Link) -> Node | None:
    onward = [link for link in model.links_at[valve.end] if link is not valve]
    if len(onward) != 1 or onward[0].kind != "pipe" or onward[0].length_m > _LONGEST_STUB_M:
        return None
    beyond = model.nodes[onward[0].other_end(valve.end)]
    return beyond if beyond.kind == "tank" and not model.nodes[valve.end].demands else None
