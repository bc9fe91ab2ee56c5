"""Compare an unmodified spiking-network script with mean-field theory."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from meanfield_bridge.errors import InputError

if TYPE_CHECKING:
    from meanfield_bridge.result import Result
    from meanfield_bridge.workflows.branching import branches
    from meanfield_bridge.workflows.commands import describe, predict, simulate, validate
    from meanfield_bridge.workflows.exporting import export
    from meanfield_bridge.workflows.inventory import plugins
    from meanfield_bridge.workflows.measure_command import measure
    from meanfield_bridge.workflows.suites.command import suite
    from meanfield_bridge.workflows.sweeping.command import sweep
    from meanfield_bridge.workflows.tuning import tune

__all__ = [
    "InputError",
    "Result",
    "branches",
    "describe",
    "export",
    "measure",
    "plugins",
    "predict",
    "simulate",
    "suite",
    "sweep",
    "tune",
    "validate",
]

_HOMES = {
    "Result": "result",
    "branches": "workflows.branching",
    "export": "workflows.exporting",
    "tune": "workflows.tuning",
    "measure": "workflows.measure_command",
    "plugins": "workflows.inventory",
    "suite": "workflows.suites.command",
    "sweep": "workflows.sweeping.command",
}


def __getattr__(name: str) -> Any:
    # Imported on first use, so that --help and the child processes start quickly.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    home = _HOMES.get(name, "workflows.commands")
    return getattr(import_module(f"{__name__}.{home}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
