"""The protocols for plugins, and the checks that their authors can run."""

from meanfield_bridge.extension.prediction import Assumption, Prediction, State, Status, Value
from meanfield_bridge.extension.predictor import (
    Context,
    Decline,
    Kind,
    Option,
    Options,
    Plan,
    Predictor,
)

__all__ = [
    "Assumption",
    "Context",
    "Decline",
    "Kind",
    "Option",
    "Options",
    "Plan",
    "Prediction",
    "Predictor",
    "State",
    "Status",
    "Value",
]
