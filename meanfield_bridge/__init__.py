"""Compare an unmodified spiking-network script with mean-field theory."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from meanfield_bridge.errors import InputError

if TYPE_CHECKING:
    from meanfield_bridge.result import Result
    from meanfield_bridge.workflows import branches, describe, plugins, predict, simulate, validate

__all__ = [
    "InputError",
    "Result",
    "branches",
    "describe",
    "plugins",
    "predict",
    "simulate",
    "validate",
]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that --help and the child processes start quickly.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    home = "result" if name == "Result" else "workflows"
    return getattr(import_module(f"{__name__}.{home}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
