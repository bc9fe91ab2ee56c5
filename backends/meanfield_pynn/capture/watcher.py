"""Follows a PyNN script up to the run that is to be analysed."""

import sys
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from meanfield_bridge import InputError
from meanfield_bridge.extension import Choice, Host, current_place
from meanfield_pynn.capture.history import Run
from meanfield_pynn.capture.imports import BackendFinder
from meanfield_pynn.capture.places import refusal
from meanfield_pynn.capture.snapshot import describe

MOST_CALLS = 100_000


class Capturing:
    """Logs each run and skips it. Each `setup()` begins a network."""

    def __init__(self, host: Host, directory: str, choice: Mapping[str, Any]) -> None:
        self.host = host
        self._directory = Path(directory)
        self._choice = Choice(**choice)
        self._state: Any = None
        self._runs_of: Counter[int] = Counter()
        self._chosen: Run | None = None
        self._unrun: Run | None = None
        self._answer: dict[str, object] = {}
        self._needs_graph = False
        BackendFinder(self._backend_names, host.choose_seed).install()

    def _backend_names(self, backend: str) -> Mapping[str, Any]:
        from meanfield_pynn.capture import api, simulator

        self._state = simulator.state
        simulator.state.watcher = self
        return api.names(backend)

    def on_run(self, run: Run) -> None:
        choice = self._choice
        self._runs_of[run.network] += 1
        calls = self._runs_of.total()
        if calls > MOST_CALLS:
            raise refusal(
                f"the script calls run() more than {MOST_CALLS} times without reading a result. "
                "Choose one with --run."
            )
        wanted = choice.network in (None, len(self._runs_of))
        number = calls if choice.network is None else self._runs_of[run.network]
        if wanted and choice.run in (None, number):
            self._chosen, self._answer = run, {"run": number, "place": current_place()}
        if self._chosen is not None and (choice.run is not None or not wanted):
            self.host.stop()

    @property
    def needs_only_rules(self) -> bool:
        return self._choice.rules

    def on_undrawn_graph(self) -> None:
        """The script looks at synapses that were not drawn."""
        self._needs_graph = True
        self.host.stop()

    def on_unrun_network(self, run: Run) -> None:
        self._unrun = run

    def on_result(self) -> None:
        """The script wants what a run would have given."""
        if self._chosen is not None:
            self.host.stop()
        if self._runs_of:
            raise refusal(
                "the script reads a result before it reaches the chosen run, and a PyNN script's "
                "earlier runs cannot give it one. Choose an earlier run, or use --set to make the "
                "wanted one come first."
            )

    def explain(self, error: BaseException) -> str | None:
        return None

    def finish(self) -> dict[str, object] | None:
        if self._state is None:
            return None
        if self._needs_graph:
            return {"graph": True}
        self._state.leave_network()
        run, warnings = self._chosen, []
        default = self._choice.network is None and self._choice.run is None
        if run is None and (self._runs_of or (self._unrun and not default)):
            runs = ", ".join(map(str, self._runs_of.values())) or "no"
            raise InputError(
                f"The chosen run does not exist: the script runs {len(self._runs_of)} "
                f"network(s), with {runs} run(s)."
            )
        if run is None:
            run = self._unrun
            warnings.append(
                "The script never calls run(). The last network that it builds is taken to run "
                "for 1 s."
            )
        if run is None:
            return None
        if len(self._runs_of) > 1 and default:
            warnings.append(
                f"The script runs {len(self._runs_of)} networks before it reads a result; "
                "the last is analysed. Choose another with --network."
            )
        if "neuron" in sys.modules:
            warnings.append(
                "The script imports neuron itself. What it does there, and not through PyNN, "
                "is not part of the network analysed."
            )
        description = describe(run)
        replace(description, warnings=(*warnings, *description.warnings)).save(self._directory)
        unchanged = all(moment.step == 0 or moment.step >= run.stop for moment in run.moments)
        return {**self._answer, "burn_in": unchanged and description.has_steady_input}
