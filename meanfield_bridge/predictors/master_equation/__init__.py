"""The `master-equation` predictor; see docs/theories/master-equation.md."""

from meanfield_bridge.predictors.master_equation.predictor import MasterEquationPredictor

__all__ = ["MasterEquationPredictor"]
