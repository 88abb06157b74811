from lifecycle.report.page import Page
from lifecycle.simulate.operating_point import OperatingPoint


def solve_page(point: OperatingPoint) -> Page:
    return Page("Operating point", point.scenario.name, [f"The field gives {point.flow_m3h:.1f} m³/h."])
