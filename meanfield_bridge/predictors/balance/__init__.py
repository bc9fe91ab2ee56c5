"""The `balance` predictor. docs/theories/balance.md describes it."""

from meanfield_bridge.predictors.balance.predictor import Balance

__all__ = ["Balance"]
