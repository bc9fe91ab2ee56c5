"""What the predictors share whose theory is a circuit that runs in time."""

from meanfield_bridge.predictors.circuit.answers import IN_A_CYCLE, MeanField
from meanfield_bridge.predictors.circuit.densities import (
    DENSITY_COVERS,
    density_assumptions,
    noisy_cells,
)
from meanfield_bridge.predictors.circuit.translation import Couplings

__all__ = [
    "DENSITY_COVERS",
    "IN_A_CYCLE",
    "Couplings",
    "MeanField",
    "density_assumptions",
    "noisy_cells",
]
