"""What all formula theories have in common: the model that they take, and checks of the answer."""

from meanfield_bridge.predictors.shared.checks import checked
from meanfield_bridge.predictors.shared.models import model_for, stepped
from meanfield_bridge.predictors.shared.rate_limits import is_resolved
from meanfield_bridge.predictors.shared.wiring import evenness

__all__ = ["checked", "evenness", "is_resolved", "model_for", "stepped"]
