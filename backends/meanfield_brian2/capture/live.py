"""Captures a Network that the caller holds, and leaves it as it was."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

import brian2
from brian2.core.base import BrianObjectException
from brian2.devices.device import RuntimeDevice

from meanfield_brian2 import internals
from meanfield_brian2.capture.history import History
from meanfield_brian2.capture.hooks import explanation
from meanfield_brian2.native.functions import numpy_code
from meanfield_bridge import InputError
from meanfield_bridge.extension import LiveNetwork


@contextlib.contextmanager
def numpy_target(directory: Path) -> Iterator[None]:
    """Generate code without compiling any, but for the user's own functions."""
    try:
        with numpy_code(directory, standalone=lambda: None):
            yield
    except BrianObjectException as error:
        raise InputError(explanation(error)) from error


def capture_live(live: LiveNetwork, directory: Path) -> None:
    network = live.network
    if not isinstance(brian2.get_device(), RuntimeDevice):
        raise InputError(
            "A Network on a standalone device has no graph to read until it has run. "
            "Leave out set_device(), or pass the script's path."
        )
    if not network.objects:
        raise InputError("The Network is empty. For the objects in scope, pass Network(collect()).")
    history = History(directory)
    with numpy_target(directory):
        internals.prepare_run(network, live.duration * brian2.second, live.namespace)
        history.add_run(network, live.duration, live.namespace, 0, {})
    if network.t_ > 0:
        history.obstacles.append("the Network has already run, so spikes may be on their way")
    history.bundle().save(directory)
