"""What every watcher does to Brian2: keep it in runtime mode, and take over `Network.run`."""

import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import brian2
import numpy as np
from brian2.core.base import BrianObjectException
from brian2.core.namespace import get_local_namespace
from brian2.units.fundamentalunits import fail_for_dimension_mismatch

from meanfield_brian2 import internals, objects
from meanfield_brian2.capture.device import StandIn
from meanfield_brian2.capture.snapshot import unit_names
from meanfield_bridge import InputError
from meanfield_bridge.extension import Host

PLAIN_RUN = brian2.Network.run


class Interceptor:
    """Calls `on_run` in place of each run of non-zero length, numbering the calls from 0."""

    def __init__(self, host: Host, directory: Path) -> None:
        self.host = host
        self.calls = 0
        host.offer_names(unit_names())
        # Brian2 may have been imported in another folder, without this one's preferences.
        brian2.prefs.load_preferences()
        self.device = StandIn(directory, self.on_inserted_write)

        def run(
            network: Any,
            duration: Any,
            report: Any = None,
            report_period: Any = None,
            namespace: Mapping[str, Any] | None = None,
            profile: Any = None,
            level: int = 0,
        ) -> None:
            fail_for_dimension_mismatch(
                duration, brian2.second, "run() needs a time, such as 1*second"
            )
            if not 0 <= float(duration) < np.inf:
                raise InputError(f"run() needs a finite time that is not negative, not {duration}")
            if namespace is None:
                namespace = get_local_namespace(level=level + 1)
            with self.device.around_run(network):
                if float(duration) == 0:
                    self.on_empty_run(network, namespace)
                else:
                    self.calls += 1
                    self.on_run(network, duration, namespace, self.calls - 1)

        brian2.Network.run = run

    def on_run(self, network: Any, duration: Any, namespace: Mapping[str, Any], call: int) -> None:
        raise NotImplementedError

    def on_empty_run(self, network: Any, namespace: Mapping[str, Any]) -> None:
        PLAIN_RUN(network, 0 * brian2.second, namespace=namespace)

    def on_inserted_write(self, variables: list[Any]) -> None:
        """Called before inserted C++ runs, which may read and set these variables."""

    def explain(self, error: BaseException) -> str | None:
        """Brian2 wraps errors found at `run`; the useful line is where the object was made."""
        if not isinstance(error, BrianObjectException):
            return None
        return explanation(error)

    def execute(self, network: Any, duration: Any, namespace: Mapping[str, Any]) -> None:
        """Simulate a run that precedes the analysed one."""

        def report(elapsed: Any, completed: float, start: Any, total: Any) -> None:
            self.host.progress(f"Executing the script's run {self.calls}", float(completed))

        PLAIN_RUN(
            network,
            duration,
            report=report,
            report_period=brian2.second,
            namespace=namespace,
            profile=True,
        )
        # After `stop()`, Brian2 leaves a view of the clock's time here.
        network.t_ = np.asarray(network.t_).item()


def explanation(error: BaseException) -> str:
    cause = error.__cause__ or error
    if isinstance(cause, InputError):
        return str(cause)
    text = cause.args[0] if isinstance(cause, KeyError) else str(cause)
    if "GSL" in text:
        text = "GSL's integration methods are not supported. Choose another, such as rk4."
    where = objects.place(internals.failed_object_frames(error))
    return f"{where}{': ' if where else ''}{type(cause).__name__}: {' '.join(str(text).split())}"


class NoiseStream:
    """Runs draw from a stream of their own, so the script's draws do not depend on them."""

    def __init__(self, seed: int) -> None:
        self._state = np.random.RandomState(seed).get_state()

    def run(self, work: Callable[[], None]) -> None:
        scripts = np.random.get_state()  # noqa: NPY002 - Brian2 draws from the global generator
        np.random.set_state(self._state)  # noqa: NPY002
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", RuntimeWarning)
                work()
        finally:
            self._state = np.random.get_state()  # noqa: NPY002
            np.random.set_state(scripts)  # noqa: NPY002
