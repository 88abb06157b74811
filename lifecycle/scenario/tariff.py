"""What electricity costs."""

from lifecycle.scenario.base import NonNegative, Record


class Tariff(Record):
    currency: str = ""
    price_per_kwh: float | None = None
    demand_charge_per_kw: NonNegative = 0.0
