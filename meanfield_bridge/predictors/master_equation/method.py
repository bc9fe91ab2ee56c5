"""What the predictor needs of a transfer function, be it a formula or measured."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

from meanfield_bridge.arrays import Floats
from meanfield_bridge.extension import Assumption, Detail, Value
from meanfield_bridge.theory.master_equation import Course, Search, StationaryState


@dataclass(frozen=True, kw_only=True)
class Neurons:
    """What a transfer function knows of the single neurons of one state, and assumes of them."""

    values: Sequence[Value] = ()
    cvs: Mapping[str, float] = field(default_factory=dict)
    assumptions: Collection[Assumption] = ()
    details: Collection[Detail] = ()


class Method(Protocol):
    def states(self) -> Search:
        """Under the drive at the start of the run."""

    def course(self, start: StationaryState | None) -> tuple[Course, Floats]:
        """The run from that state, or from silence, and the standard errors of its rates."""

    def neurons(self, rates: Floats) -> Neurons: ...

    def warnings(self) -> Iterator[str]: ...
