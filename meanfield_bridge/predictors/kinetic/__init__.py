"""Cai and colleagues' theories of conductance networks; see docs/theories/kinetic.md."""

from meanfield_bridge.predictors.kinetic.degree import DegreePredictor
from meanfield_bridge.predictors.kinetic.hierarchy import (
    BoltzmannPredictor,
    FokkerPlanckPredictor,
    KineticPredictor,
    MeanDrivenPredictor,
)

__all__ = [
    "BoltzmannPredictor",
    "DegreePredictor",
    "FokkerPlanckPredictor",
    "KineticPredictor",
    "MeanDrivenPredictor",
]
