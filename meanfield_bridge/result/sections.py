"""What a command found: the sections of `result.json`."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, Literal, Self

from pydantic import Field, PrivateAttr

from meanfield_bridge.documents import Packed, in_lines, read_document, strict
from meanfield_bridge.model import NetworkModel
from meanfield_bridge.recording import Recording
from meanfield_bridge.result.records import (
    AgeDensityRecord,
    AssumptionRecord,
    Axis,
    Bifurcation,
    BranchPoint,
    Comparison,
    CorrectionRecord,
    Declined,
    DetailRecord,
    EpisodeRecord,
    EpochRecord,
    Expectation,
    ExplanationRecord,
    HysteresisRecord,
    Likeness,
    Measured,
    ModelSection,
    PluginRecord,
    Predicted,
    Provenance,
    Record,
    Recorded,
    Regime,
    Requirement,
    Simulated,
    SimulatedRate,
    SimulatorComparison,
    Solution,
    TargetRecord,
    TuningStep,
)

FORMAT = 1

Measurements = Mapping[tuple[str, str | None], Sequence[Any]]
"""What the estimators found of each population, by simulator and epoch."""


class Result(Record):
    """The sections of `result.json`. Those that a command does not produce are None."""

    format: int = FORMAT
    finding: str = ""
    provenance: Provenance | None = None
    model: ModelSection | None = None
    simulations: list[Simulated] | None = None
    recorded: list[Recorded] | None = None
    epochs: list[EpochRecord] | None = None
    measured: list[Measured] | None = None
    episodes: list[EpisodeRecord] | None = None
    hysteresis: list[HysteresisRecord] | None = None
    predicted: list[Predicted] | None = None
    average_neuron: list[Predicted] | None = None
    corrections: list[CorrectionRecord] | None = None
    explanations: list[ExplanationRecord] | None = None
    details: list[DetailRecord] | None = None
    age_densities: list[AgeDensityRecord] | None = None
    branches: list[BranchPoint] | None = None
    bifurcations: list[Bifurcation] | None = None
    simulated_rates: list[SimulatedRate] | None = None
    tuned: dict[str, float] | None = None
    solutions: list[Solution] | None = None
    targets: list[TargetRecord] | None = None
    steps: list[TuningStep] | None = None
    exported: list[str] | None = None
    declined: list[Declined] | None = None
    comparisons: list[Comparison] | None = None
    likenesses: list[Likeness] | None = None
    assumptions: list[AssumptionRecord] | None = None
    regimes: list[Regime] | None = None
    simulator_comparisons: list[SimulatorComparison] | None = None
    requirements: list[Requirement] | None = None
    grid: list[Axis] | None = None
    points: "Packed[Point] | None" = None
    expectations: list[Expectation] | None = None
    plugins: list[PluginRecord] | None = None
    warnings: list[str] = Field(default_factory=list)

    _network: NetworkModel | None = PrivateAttr(default=None)
    _recordings: tuple[Recording, ...] = PrivateAttr(default=())
    _measurements: Measurements = PrivateAttr(default_factory=dict)

    @property
    def passed(self) -> bool:
        """Whether all that was required or expected holds, and no point or tuning failed."""
        return (
            all(each.met for each in self.requirements or ())
            and all(each.status == "passed" for each in self.expectations or ())
            and self.tuned != {}
            and all(target.verdict in (None, "agrees") for target in self.targets or ())
            and all(each.passed for each in self.points or ())
        )

    @property
    def network(self) -> NetworkModel | None:
        """The model as predictors see it; None in a result that was loaded from a file."""
        return self._network

    @property
    def recordings(self) -> tuple[Recording, ...]:
        """One for each of `simulations`, or for each trial that was read; none after `load`."""
        return self._recordings

    def to_dict(self) -> dict[str, Any]:
        """Strict JSON: a number that is not finite is None."""
        return {name: strict(each) for name, each in self.model_dump().items() if each is not None}

    def to_json(self) -> str:
        """With one record on each line."""
        return "".join(json_pieces(self))

    @classmethod
    def load(cls, path: str | Path) -> Self:
        """Read a `result.json`, given the file or its folder."""
        file = Path(path, "result.json") if Path(path).is_dir() else Path(path)
        return read_document(file, cls, "result", FORMAT)

    def __str__(self) -> str:
        return self.finding

    def _repr_html_(self) -> str:
        """What a notebook shows. Reports depend on results, so that module is found by name."""
        return str(resolve_name("meanfield_bridge.report.notebook:as_html")(self))

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(self.finding)


class Point(Result):
    """One point of a sweep. `files` has the SHA-256 of each file, $VARIABLE and listing it read."""

    parameters: dict[str, float | str]
    status: Literal["done", "failed"]
    cause: str = ""
    files: dict[str, str] = Field(default_factory=dict)
    stored: str | None = None
    report: str | None = None

    @property
    def passed(self) -> bool:
        return self.status == "done" and super().passed


Result.model_rebuild()


def json_pieces(result: Result) -> Iterator[str]:
    sections = result.model_copy(update={"points": None}).to_dict()
    return in_lines(sections if result.points is None else {**sections, "points": result.points})
