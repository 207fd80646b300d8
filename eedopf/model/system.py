"""A dispatch system: units, demand and loss coefficients, with no network."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from eedopf.model.arrays import FloatArray
from eedopf.model.units import Units


@dataclass(frozen=True, eq=False)
class LossFormula:
    """Kron's formula: losses are P'BP + B0'P + B00."""

    b_per_mw: FloatArray  # (units, units)
    b0: FloatArray  # (units,)
    b00_mw: float

    def losses_mw(self, p_mw: FloatArray) -> FloatArray:
        """(..., units) -> (...)."""
        return np.sum((p_mw @ self.b_per_mw + self.b0) * p_mw, axis=-1) + self.b00_mw


@dataclass(frozen=True, eq=False, kw_only=True)
class System:
    units: Units
    demand_mw: FloatArray  # (periods,)
    price_per_mwh: FloatArray | None = None  # (periods,)
    losses: LossFormula | None = None
    #: Each pollutant that the tables name, `emission` among them, with the label of its unit.
    pollutants: Mapping[str, str]
