"""The `diffusion` predictor; see docs/theories/diffusion.md."""

from meanfield_bridge.predictors.diffusion.predictor import Diffusion

__all__ = ["Diffusion"]
