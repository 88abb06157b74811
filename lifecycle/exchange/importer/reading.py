"""Copies an open EPANET project into a `Model`. Units are converted here and nowhere else."""

from typing import Any

import numpy as np

from lifecycle.exchange.importer.model import Category, Curve, Link, Model, Node, tidy
from lifecycle.exchange.toolkit import Project, section_lines

FOOT_M = 0.3048
_GALLON_M3, _IMPERIAL_GALLON_M3 = 3.785411784e-3, 4.54609e-3
# EPANET's own figure, which its results rest on.
_HORSEPOWER_KW = 0.7457
_US_FLOWS_M3H = {
    "CFS": 3600 * FOOT_M**3,
    "GPM": 60 * _GALLON_M3,
    "MGD": 1e6 * _GALLON_M3 / 24,
    "IMGD": 1e6 * _IMPERIAL_GALLON_M3 / 24,
    "AFD": 43560 * FOOT_M**3 / 24,
}
_FLOWS_M3H = _US_FLOWS_M3H | {"LPS": 3.6, "LPM": 0.06, "MLD": 1000 / 24, "CMH": 1.0, "CMD": 1 / 24, "CMS": 3600.0}
# In the order of the toolkit's codes.
_LAWS = ("hazen-williams", "darcy-weisbach", "chezy-manning")
_NODE_KINDS = ("junction", "reservoir", "tank")
_LINK_KINDS = ("pipe", "pipe", "pump", "PRV", "PSV", "PBV", "FCV", "TCV", "GPV", "PCV")
_STATUSES = ("closed", "open", "active")


class Reader:
    def __init__(self, project: Project) -> None:
        self._project, self._api = project, project.api
        unit = next(name for name in _FLOWS_M3H if getattr(self._api, name) == project.getflowunits())
        self.flow_m3h = _FLOWS_M3H[unit]
        self._length_m, self._diameter_mm = (FOOT_M, 25.4) if unit in _US_FLOWS_M3H else (1.0, 1.0)
        # Has the toolkit give the settings of pressure valves in metres.
        project.setoption(self._api.PRESS_UNITS, self._api.METERS)
        self._law = _LAWS[int(self._option("HEADLOSSFORM"))]

    def model(self, text: str) -> Model:
        project, api = self._project, self._api
        nodes = [self._node(index) for index in self._indices("NODECOUNT")]
        titles = (words for _, words in section_lines(text, "TITLE"))
        return Model(
            title=next(titles, ""),
            headloss=self._law,
            relative_viscosity=self._option("SP_VISCOS"),
            specific_gravity=self._option("SP_GRAVITY"),
            global_efficiency=self._option("GLOBALEFFIC") / 100,
            demand_charge_per_kw=self._option("DEMANDCHARGE"),
            nodes={node.id: node for node in nodes},
            links=[self._link(index) for index in self._indices("LINKCOUNT")],
            patterns={project.getpatternid(index): self._factors(index) for index in self._indices("PATCOUNT")},
            pattern_step_s=project.gettimeparam(api.PATTERNSTEP),
            pattern_start_s=project.gettimeparam(api.PATTERNSTART),
            clock_start_s=project.gettimeparam(api.STARTTIME),
            hydraulic_step_s=project.gettimeparam(api.HYDSTEP),
            controls=[words for _, words in section_lines(text, "CONTROLS")],
            rules=[project.getruleID(index) for index in self._indices("RULECOUNT")],
            pressure_driven=project.getdemandmodel()[0] == api.PDA,
            has_water_quality=project.getqualtype()[0] != api.NONE,
        )

    def _node(self, index: int) -> Node:
        def value(name: str, unit: float = 1.0) -> float:
            return tidy(self._project.getnodevalue(index, getattr(self._api, name)) * unit)

        kind, metre = _NODE_KINDS[self._project.getnodetype(index)], self._length_m
        elevation_m = value("ELEVATION", metre)
        details: dict[str, Any]
        if kind == "junction":
            details = {"demands": self._demands(index), "has_emitter": value("EMITTER") > 0}
        elif kind == "reservoir":
            # A tank without a diameter is a reservoir at its initial level.
            elevation_m += value("TANKLEVEL", metre)
            details = {"head_pattern": self._pattern(value("PATTERN"))}
        else:
            details = {
                "levels_m": tuple(value(name, metre) for name in ("MINLEVEL", "TANKLEVEL", "MAXLEVEL")),
                "diameter_m": value("TANKDIAM", metre),
                "volume_curve": self._curve(value("VOLCURVE"), metre, metre**3),
                "overflows": value("CANOVERFLOW") > 0,
            }
        return Node(self._project.getnodeid(index), kind, elevation_m, self._position(index), **details)

    def _position(self, index: int) -> tuple[float, float] | None:
        try:
            x, y = self._project.getcoord(index)
        except Exception:  # The toolkit's only way of saying that a node has none.
            return None
        return x, y

    def _demands(self, index: int) -> tuple[Category, ...]:
        project, unit = self._project, self.flow_m3h * self._option("DEMANDMULT")
        return tuple(
            Category(
                tidy(base * unit),
                self._pattern(project.getdemandpattern(index, number) or self._option("DEMANDPATTERN")),
                project.getdemandname(index, number).strip(),
            )
            for number in range(1, project.getnumdemands(index) + 1)
            if (base := project.getbasedemand(index, number))
        )

    def _link(self, index: int) -> Link:
        def value(name: str, unit: float = 1.0) -> float:
            return tidy(self._project.getlinkvalue(index, getattr(self._api, name)) * unit)

        project = self._project
        code = project.getlinktype(index)
        kind, flow, metre = _LINK_KINDS[code], self.flow_m3h, self._length_m
        status = "check" if code == self._api.CVPIPE else _STATUSES[int(value("INITSTATUS"))]
        details: dict[str, Any] = {
            "diameter_mm": value("DIAMETER", self._diameter_mm),
            "minor_loss": value("MINORLOSS"),
        }
        if kind == "pipe":
            # In US units a Darcy-Weisbach roughness is in thousandths of a foot.
            details["roughness"] = value("ROUGHNESS", metre if self._law == "darcy-weisbach" else 1.0)
            details |= {"length_m": value("LENGTH", metre), "leaks": value("LEAK_AREA") + value("LEAK_EXPAN") > 0}
        elif kind == "pump":
            details = {
                "curve": self._curve(value("PUMP_HCURVE"), flow, metre),
                "efficiency_curve": self._curve(value("PUMP_ECURVE"), flow, 0.01),
                "constant_power_kw": value("PUMP_POWER", _HORSEPOWER_KW),
                "speed_pattern": self._pattern(value("LINKPATTERN")),
                "price_per_kwh": value("PUMP_ECOST") or self._option("GLOBALPRICE"),
                "price_pattern": self._pattern(value("PUMP_EPAT") or self._option("GLOBALPATTERN")),
            }
        elif kind == "GPV":
            details["curve"] = self._curve(value("GPV_CURVE"), flow, metre)
        elif kind == "PCV":
            details["curve"] = self._curve(value("PCV_CURVE"), 1.0, 1.0)
        start, end = map(project.getnodeid, project.getlinknodes(index))
        return Link(project.getlinkid(index), kind, start, end, status, value("INITSETTING"), **details)

    def _curve(self, index: float, x_unit: float, y_unit: float) -> Curve | None:
        if not (number := int(index)):
            return None
        project = self._project
        points = [project.getcurvevalue(number, point + 1) for point in range(project.getcurvelen(number))]
        x, y = np.array([(tidy(x * x_unit), tidy(y * y_unit)) for x, y in points]).T
        return Curve(project.getcurveid(number), x, y)

    def _factors(self, index: int) -> tuple[float, ...]:
        periods = range(1, self._project.getpatternlen(index) + 1)
        return tuple(self._project.getpatternvalue(index, period) for period in periods) or (1.0,)

    def _pattern(self, index: float) -> str | None:
        return self._project.getpatternid(int(index)) if index else None

    def _option(self, name: str) -> float:
        return tidy(self._project.getoption(getattr(self._api, name)))

    def _indices(self, count: str) -> range:
        return range(1, self._project.getcount(getattr(self._api, count)) + 1)
