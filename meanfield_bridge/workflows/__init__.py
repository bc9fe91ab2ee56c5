"""The commands as Python functions: the only code that knows every stage."""

from meanfield_bridge.workflows.branching import branches
from meanfield_bridge.workflows.commands import describe, predict, simulate, validate
from meanfield_bridge.workflows.inventory import plugins

__all__ = ["branches", "describe", "plugins", "predict", "simulate", "validate"]
