"""Fields for the tests of tariffs."""

from functools import cache

import lifecycle


@cache
def _field():
    return lifecycle.load("linear")


def priced(**tariff):
    return _field().replace(tariff=tariff)


def period(start, end, price, **when):
    return {"from": start, "to": end, "price_per_kwh": price, **when}
