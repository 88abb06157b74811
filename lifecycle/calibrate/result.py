"""What every kind of calibration returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lifecycle.scenario import Scenario

# Every interval runs from P10 to P90, as the fans of a forecast do.
UPPER_QUANTILE = 0.9


class Estimate(NamedTuple):
    """A parameter with its 80 % interval. One that belongs to the whole field or test has no id."""

    id: str | None
    name: str
    value: float
    low: float
    high: float
    # False where the records say too little for the value to be used.
    determined: bool = True


@dataclass(frozen=True)
class Calibration:
    """A finished fit. `scenario` is the updated copy, if a scenario was given."""

    kind: str
    source: str
    estimates: list[Estimate]
    # A row a reading: row, id, quantity, what it was read against, measured and fitted.
    readings: pd.DataFrame
    scenario: Scenario | None
    warnings: list[str]
    # The JSON keys that only this kind has.
    details: dict[str, Any] = field(default_factory=dict)

    @property
    def parameters(self) -> pd.DataFrame:
        return pd.DataFrame(self.estimates, columns=Estimate._fields)

    @property
    def residuals(self) -> pd.DataFrame:
        return self.readings.assign(residual=self.readings.measured - self.readings.fitted)

    @property
    def rms_residual(self) -> dict[str, float]:
        """By quantity, in its own unit."""
        residuals = self.residuals.dropna(subset="residual").groupby("quantity", sort=False).residual
        return {name: float(np.sqrt((values**2).mean())) for name, values in residuals}

    def estimate(self, name: str, id: str | None = None) -> Estimate:
        return {(found.name, found.id): found for found in self.estimates}[name, id]

    def with_provenance(self) -> Scenario:
        """The updated scenario, saying where its new values come from."""
        assert self.scenario is not None
        earlier = f"{self.scenario.provenance} " if self.scenario.provenance else ""
        return self.scenario.replace(provenance=f"{earlier}Some values were since fitted to {self.source}.")

    def summary(self) -> dict[str, Any]:
        return {
            "kind": self.kind,
            "rms_residual": self.rms_residual,
            **self.details,
            "parameters": [estimate._asdict() for estimate in self.estimates],
            "warnings": self.warnings,
        }

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"parameters": self.parameters, "residuals": self.residuals}
