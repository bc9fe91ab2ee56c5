"""The `self-consistent` predictor. docs/theories/self-consistent.md describes it."""

from meanfield_bridge.predictors.self_consistent.predictor import SelfConsistent

__all__ = ["SelfConsistent"]
