"""How much is simulated, known from the model alone, and how far that has come."""

import math
from collections.abc import Callable

from meanfield_bridge.extension import (
    Decline,
    Options,
    probe_cost,
    probe_warm_up,
)
from meanfield_bridge.model import NetworkModel, drive_changes, structured

_COPIES, _COPIES_IN_TIME = 256, 1024
_MEASURED = 28.0  # Seconds of each copy in a solve.
_SHORTEST_RUN, _LONGEST_RUN = 3.5, 10.0
_COMPILING = 8.0
_MOST_SOLVES = 1000
_RUNGS = 3


class Effort:
    """Raises Decline for an option that makes no sense."""

    def __init__(self, model: NetworkModel, options: Options) -> None:
        self._model, self._explains = model, options.explain
        self.solves = int(options.values["solves"])
        if not 1 <= self.solves <= _MOST_SOLVES:
            raise Decline(f"its option solves must be from 1 to {_MOST_SOLVES}")
        self.in_time = drive_changes(model)
        self.copies = _COPIES_IN_TIME if self.in_time else _COPIES * (1 + bool(structured(model)))
        self._senders = len({each.source for each in model.projections})

    def runs(self, duration: float) -> int:
        """That measure, in each solve."""
        if not self._senders:
            return 2
        return 5 if self.in_time else max(math.ceil(_MEASURED / duration), 3)

    @staticmethod
    def duration(analysed: float) -> float:
        """Of a measuring run. Rare spikes bias its statistics as they do the simulation's."""
        return round(min(max(analysed, _SHORTEST_RUN), _LONGEST_RUN), 1)

    @property
    def seconds(self) -> float:
        """That a copy is simulated for, in a usual case."""
        senders, connected = self._senders, bool(self._senders)
        if self.in_time:
            runs = connected * (20 + 6 * senders) + self.solves * (3 * connected + self.runs(0))
            return runs * self._model.duration
        warm_up, usual = probe_warm_up(self._model), 5.0
        search = (3 + connected * (12 + 10 * senders)) * (0.4 + warm_up)
        settling = connected * (10 * (2 + warm_up) + 2 * senders * (1 + warm_up))
        solve = settling + (self.runs(usual) + 1 + connected) * (usual + warm_up)
        return search + (self.solves + _RUNGS * self._explains) * solve

    @property
    def cost(self) -> float:
        """CPU seconds."""
        measuring = 0.7 * len(self._model.populations) * self.solves
        simulating = self.seconds * self.copies * probe_cost(self._model)
        return _COMPILING * (1 + self._explains) + measuring + simulating

    def meter(self, progress: Callable[[float], None]) -> Callable[[float], None]:
        """Takes the seconds of each run, and tells the share done. An overrun slows that down."""
        done, planned = 0.0, self.seconds

        def spend(seconds: float) -> None:
            nonlocal done
            done += seconds / planned
            progress(done if done < 0.8 else 1 - 0.2 * math.exp((0.8 - done) / 0.2))

        return spend
