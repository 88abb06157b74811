"""An EPANET input file as a scenario."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from lifecycle.errors import InputError
from lifecycle.exchange.comparison import Agreement, agreement, disagreement, pump_flows, run_all_pumps
from lifecycle.exchange.importer.boreholes import Borehole, find_boreholes
from lifecycle.exchange.importer.draft import Draft, Row
from lifecycle.exchange.importer.inlets import with_inlets
from lifecycle.exchange.importer.links import add_link, without_placeholders
from lifecycle.exchange.importer.model import Link, Model, tidy
from lifecycle.exchange.importer.nodes import add_node, add_patterns
from lifecycle.exchange.importer.prices import tariff
from lifecycle.exchange.importer.pumps import add_pump_models
from lifecycle.exchange.importer.reading import Reader
from lifecycle.exchange.importer.wells import FoundWell, add_wells
from lifecycle.exchange.remarks import Remarks
from lifecycle.exchange.toolkit import opened
from lifecycle.formats.text import read_text
from lifecycle.hydraulics import network_of, solve_states
from lifecycle.hydraulics.network import components
from lifecycle.physics.constants import SECONDS_PER_HOUR, WATER_VISCOSITY_M2_S
from lifecycle.scenario import Scenario
from lifecycle.scenario.sections import FileOptions


@dataclass(frozen=True)
class Imported:
    scenario: Scenario
    wells: list[FoundWell]
    # Boosters that draw from a reservoir alone, and would be taken for wells on request.
    possible_wells: list[str]
    remarks: Remarks
    # With all pumps running at the starting time. None without pumps, or where EPANET finds no solution.
    agreement: Agreement | None
    encoding_notice: str | None

    @property
    def warnings(self) -> list[str]:
        said = [self.encoding_notice] if self.encoding_notice else []
        return said + self.remarks.sentences() + disagreement(self.agreement)

    def summary(self) -> dict[str, Any]:
        return {
            "wells": {well.id: dict(zip(well._fields[1:], well[1:], strict=True)) for well in self.wells},
            "boosters": [booster.id for booster in self.scenario.boosters],
            **self.remarks.summary(),
            "agreement": self.agreement and self.agreement._asdict(),
        }


def import_model(path: str | PathLike[str], wells: Collection[str] = (), encoding: str | None = None) -> Imported:
    """`wells` names further pumps to take for wells, though they have no drawdown curve; "*" is all that can be."""
    path = Path(path)
    text, notice = _decoded(path, encoding)
    with opened(text, path.name) as project:
        reader = Reader(project)
        model = reader.model(text)
        by_index = {index: link.setting or 1.0 for index, link in enumerate(model.links, 1) if link.kind == "pump"}
        run_all_pumps(project, by_index)
        flows = pump_flows(project, by_index) or []
    speeds = dict(zip((pump.id for pump in model.pumps), by_index.values(), strict=True))
    duty_m3h = {name: flow * reader.flow_m3h for name, flow in zip(speeds, flows, strict=False)}

    draft = Draft()
    model = with_inlets(draft, without_placeholders(draft, model))
    _remark_on(draft, model)
    boreholes, possible_wells = find_boreholes(model, wells)
    found = _add_network(draft, model, boreholes, duty_m3h)
    settings = _settings(draft, model, path)
    try:
        scenario = Scenario(**settings, **draft.tables)
    except InputError as error:
        raise InputError(*(replace(problem, file=f"{path.name}, as imported") for problem in error.problems)) from None
    network = network_of(scenario)
    solution = solve_states(network, np.array([speeds[name] for name in network.unit_ids]), tank_limits=True)
    worst = agreement(dict(zip(network.unit_ids, solution.flow_m3h[0].tolist(), strict=True)), duty_m3h)
    return Imported(scenario, found, possible_wells, draft, worst, notice)


def _decoded(path: Path, encoding: str | None) -> tuple[str, str | None]:
    """The reader of tables names a scenario's setting, where this command has an option."""
    setting, option = "set files.encoding", "give --encoding"
    try:
        text, notice = read_text(path, FileOptions(encoding=encoding))
    except InputError as error:
        mends = [item.mend.replace(setting, option).replace("CSV or as .xlsx", ".inp") for item in error.problems]
        raise InputError(
            *(replace(item, mend=mend) for item, mend in zip(error.problems, mends, strict=True))
        ) from None
    return text, notice and notice.replace(setting, option)


def _add_network(draft: Draft, model: Model, boreholes: list[Borehole], duty_m3h: dict[str, float]) -> list[FoundWell]:
    units = add_pump_models(draft, model)
    found = [well for borehole in boreholes for well in add_wells(draft, model, borehole, units, duty_m3h)]
    place = {name: number for number, name in enumerate(units)}
    draft.tables["wells"].sort(key=lambda row: place[row["id"]])

    inside = {node for hole in boreholes for _, path in hole.pumps for link in path for node in (link.start, link.end)}
    inside -= {borehole.reservoir.id for borehole in boreholes}
    in_wells = {well.id for well in found}
    links = [link for link in model.links if not inside & {link.start, link.end} and link.id not in in_wells]
    kept = {node for link in links for node in (link.start, link.end)} | {row["node"] for row in draft.tables["wells"]}
    supplied = _supplied(model, [link for link in links if link.kind == "pump" or link.status != "closed"], kept)
    for link in links:
        if link.kind == "pump":
            draft.add("boosters", **units[link.id], **{"from": link.start, "to": link.end})
        else:
            add_link(draft, model, link)
    for node in model.nodes.values():
        if node.id in kept:
            add_node(draft, node, node.id in supplied)
    for row in (*draft.tables["wells"], *draft.tables["boosters"]):
        if row.get("node", row.get("to")) not in supplied:
            row["available"] = False
            draft.approximate("pump", row["id"], "it reaches no reservoir or tank, so it is out of service")
    add_patterns(draft, model)
    return sorted(found, key=lambda well: place[well.id])


def _supplied(model: Model, links: list[Link], kept: set[str]) -> set[str]:
    """The nodes that these links join to a reservoir or a tank."""
    number = {name: place for place, name in enumerate(model.nodes)}
    piece = components(len(number), [number[link.start] for link in links], [number[link.end] for link in links])
    held = {piece[number[name]] for name in kept if model.nodes[name].kind != "junction"}
    return {name for name in kept if piece[number[name]] in held}


def _settings(draft: Draft, model: Model, path: Path) -> Row:
    settings: Row = {
        "name": model.title or path.stem,
        "headloss": "darcy-weisbach" if model.headloss == "chezy-manning" else model.headloss,
        "provenance": f"Imported from the EPANET model {path.name}, which holds no ageing rates and no prices of work.",
        "tariff": tariff(draft, model),
        "clock": {
            "start_hour": model.clock_start_s / SECONDS_PER_HOUR % 24,
            "hydraulic_step_minutes": model.hydraulic_step_s / 60,
        },
    }
    if model.relative_viscosity != 1:
        settings["viscosity_m2_s"] = tidy(model.relative_viscosity * WATER_VISCOSITY_M2_S)
    return settings


def _remark_on(draft: Draft, model: Model) -> None:
    for rule in model.rules:
        draft.leave_out("rule", f"RULE {rule}", "not applied; links keep their initial status")
    for control in model.controls:
        draft.leave_out("control", f"'{control}'", "not applied; links keep their initial status")
    for node in model.nodes.values():
        if node.has_emitter:
            draft.leave_out("emitter", node.id, "outflow that depends on pressure is not modelled")
    for link in model.links:
        if link.leaks:
            draft.leave_out("leak", link.id, "outflow that depends on pressure is not modelled")
    if model.pressure_driven:
        draft.leave_out("pressure-driven demand", "", "demands are drawn in full at any pressure")
    if model.has_water_quality:
        draft.leave_out("water quality", "", "it is not modelled, and does not affect flows")
    if model.headloss == "chezy-manning":
        draft.approximate("Chezy-Manning law", "", "each pipe's friction became its minor_loss, and its length 0")
