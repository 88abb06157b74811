"""The network hangs together: whatever gives or takes water is joined to an outlet or a tank."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from typing import Any

from lifecycle.errors import in_latin, suggest
from lifecycle.scenario.checks.rows import rows_of
from lifecycle.scenario.contents import Contents
from lifecycle.scenario.faults import Address, Fault

_LAYOUT_TABLES = ("wells", "boosters", "pipes", "valves", "outlets", "tanks")


def layout_faults(scenario: Contents, unread: Collection[str]) -> Iterator[Fault]:
    for at, row in rows_of(scenario, "pipes", "valves", "boosters"):
        if row.from_node and row.from_node == row.to_node:
            yield Fault((*at, "to"), f"Both ends are node '{row.to_node}'.", "Name two different nodes.")
    nodes = dict.fromkeys(scenario.node_ids)
    if "" in nodes or any(table in unread for table in _LAYOUT_TABLES):
        return
    fixed_heads = len(scenario.outlets) + len(scenario.tanks)
    users = list(_users(scenario))
    if not scenario.units and not users and fixed_heads < 2:
        yield Fault(("wells",), "There are no wells and no boosters.", "Add a row to the wells table.")
    if not fixed_heads:
        mend = "Add [[outlets]] with the node and the head_m at which the water is delivered."
        yield Fault(("outlets",), "There is no outlet and no tank.", mend)
        return
    joined = joined_nodes(scenario)
    cut_off = [(at, label, node) for at, label, node in users if node and node not in joined]
    if cut_off and (loose := list(_loose_outlets(scenario, nodes))) and len(loose) == fixed_heads:
        yield from loose
        return
    neighbours = _neighbours((*scenario.links, *scenario.boosters))
    for at, label, node in cut_off:
        if node in nodes:
            message = f"{label} at node '{node}' is cut off from every outlet and tank."
            yield Fault(at, message, _how_to_join(scenario, node, joined, neighbours))
        else:
            yield Fault(at, f"No pipe, well or tank names the node '{node}'.", suggest(node, nodes))


def joined_nodes(scenario: Contents) -> set[str]:
    """The nodes joined to an outlet or a tank by links that are not closed for good, or by boosters."""
    passable = [*scenario.passable_links, *scenario.boosters]
    return _reach([row.node for _, row in rows_of(scenario, "outlets", "tanks")], _neighbours(passable))


def _neighbours(links: Iterable[Any]) -> dict[str, list[str]]:
    neighbours = defaultdict(list)
    for link in links:
        neighbours[link.from_node].append(link.to_node)
        neighbours[link.to_node].append(link.from_node)
    return neighbours


def _reach(starts: list[str], neighbours: dict[str, list[str]]) -> set[str]:
    reached, waiting = set(starts), list(starts)
    while waiting:
        fresh = set(neighbours.get(waiting.pop(), ())) - reached
        reached |= fresh
        waiting += fresh
    return reached


def _users(scenario: Contents) -> Iterator[tuple[Address, str, str]]:
    """What needs a way to a fixed head: its address, its description and its node."""
    for at, well in rows_of(scenario, "wells"):
        if well.available:
            yield (*at, "node"), f"Well '{well.id}'", well.node
    for at, booster in rows_of(scenario, "boosters"):
        if booster.available:
            yield (*at, "from"), f"Booster '{booster.id}'", booster.from_node
    for at, node in rows_of(scenario, "nodes"):
        if node.demand_m3h or node.min_pressure_m is not None:
            yield (*at, "id"), "The demand" if node.demand_m3h else "The minimum pressure", node.id
    for at, demand in rows_of(scenario, "node_demands"):
        yield (*at, "node"), "The demand", demand.node


def _loose_outlets(scenario: Contents, nodes: Iterable[str]) -> Iterator[Fault]:
    """A misspelt outlet is one fault, not one for each well."""
    used = {*_neighbours((*scenario.links, *scenario.boosters)), *(well.node for well in scenario.wells)}
    for at, row in rows_of(scenario, "outlets", "tanks"):
        if row.node not in used:
            message = f"No pipe reaches '{row.node}', so every well is cut off from it."
            mend = suggest(row.node, (node for node in nodes if node in used)) if used else ""
            yield Fault((*at, "node"), message, f"{mend} Or add the pipe.")


def _how_to_join(scenario: Contents, node: str, joined: set[str], neighbours: dict[str, list[str]]) -> str:
    piece = _reach([node], neighbours)
    if piece & joined:
        closed = [link for link in scenario.links if link.status == "closed"]
        at_edge = [link.id for link in closed if (link.from_node in joined) != (link.to_node in joined)]
        return f"Open a closed link ({', '.join(at_edge[:5])}), or take the pump out with available = false."
    by_look = {in_latin(name).casefold(): name for name in sorted(joined)}
    for name in sorted(piece):
        if twin := by_look.get(in_latin(name).casefold()):
            return f"Check the node '{name}'. {suggest(name, [twin])}"
    if len(piece) == 1:
        return f"No pipe names this node. {suggest(node, sorted(joined))} Or add the pipe."
    return f"Its pipes join only {', '.join(sorted(piece)[:8])}. Check those names, or add the missing pipe."
