"""A month's typical day, cut into blocks of one price."""

from dataclasses import dataclass

import numpy as np

from lifecycle.arrays import Floats, Ints, Values
from lifecycle.hydraulics import Network
from lifecycle.optimise.requirements import Requirements

_HOURS = 24
_MAX_BLOCKS = 6


@dataclass(frozen=True)
class Days:
    """By month and block. Where the time of day plays no part, the one block is the whole day."""

    share: Floats
    price_per_kwh: Floats
    # (months, blocks, rows): each requirement in the block, over its daily mean.
    shape: Floats

    def take(self, months: Values) -> "Days":
        return Days(self.share[months], self.price_per_kwh[months], self.shape[months])

    @classmethod
    def whole(cls, hourly_prices: Floats, hourly_weights: Floats, rows: int) -> "Days":
        """One block, at the weighted mean of the (months, 24) prices."""
        ones = np.ones((len(hourly_prices), 1))
        price = np.average(hourly_prices, axis=1, weights=hourly_weights)[:, None]
        return cls(ones, price, ones[:, :, None].repeat(rows, axis=2))

    @classmethod
    def by_price(cls, hourly_prices: Floats, hourly_shape: Floats) -> "Days":
        """As many blocks as the prices have steps, up to six. `hourly_shape` is (24, rows)."""
        distinct, of_month = np.unique(hourly_prices, axis=0, return_inverse=True)
        steps = (~np.isclose(distinct, np.roll(distinct, 1, axis=1))).sum(axis=1).max()
        days = []
        for prices in distinct:
            blocks = _blocks(prices, int(np.clip(steps, 1, _MAX_BLOCKS)))
            days.append([(len(b) / _HOURS, prices[b].mean(), *hourly_shape[b].mean(axis=0)) for b in blocks])
        table = np.array(days)[of_month.ravel()]
        return cls(table[:, :, 0], table[:, :, 1], table[:, :, 2:])


def hourly_shape(network: Network, requirements: Requirements, demand_m3h: float) -> Floats:
    """(24, rows): each requirement by clock hour, over its mean."""
    demand = network.scenario.demand
    node_m3h = network.node_demand_m3h(np.arange(_HOURS) + 0.5)
    factors = np.array(demand.hourly)
    if demand.flow_m3h is None and node_m3h.sum() > 0:
        factors = node_m3h.sum(axis=1)
    needed_m3h = requirements.needed_m3h(demand_m3h * factors / factors.mean(), node_m3h)
    mean_m3h = needed_m3h.mean(axis=0)
    return np.where(mean_m3h > 0, needed_m3h / np.maximum(mean_m3h, 1e-12), 1.0)


def _blocks(prices: Floats, count: int) -> list[Ints]:
    """Join the neighbouring hours, round the clock, whose prices differ least."""
    blocks = [np.array([hour]) for hour in range(_HOURS)]
    while len(blocks) > count:
        sizes, means = np.array([(len(block), prices[block].mean()) for block in blocks]).T
        joint = sizes * np.roll(sizes, -1) / (sizes + np.roll(sizes, -1))
        first = int(np.argmin(joint * ((means - np.roll(means, -1)) ** 2 + 1e-18)))
        blocks = blocks[first:] + blocks[:first]
        blocks = [np.concatenate(blocks[:2]), *blocks[2:]]
    return blocks
