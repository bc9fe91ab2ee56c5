"""The commands as Python functions: the only code that knows every stage."""

from meanfield_bridge.workflows.commands import describe, predict, simulate, validate
from meanfield_bridge.workflows.inventory import plugins

__all__ = ["describe", "plugins", "predict", "simulate", "validate"]
