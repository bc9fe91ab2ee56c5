"""What a command found: the schema of `result.json`. docs/results.md describes each field."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, PrivateAttr

from meanfield_bridge.documents import Packed, in_lines, read_document, strict
from meanfield_bridge.model import NetworkModel
from meanfield_bridge.recording import Recording

FORMAT = 1

Number = float | list[float] | None
Verdict = Literal["agrees", "disagrees", "inconclusive"]


class Record(BaseModel):
    model_config = ConfigDict(frozen=True)


class Provenance(Record):
    command: str
    script: str | None
    script_sha256: str | None
    arguments: list[str]
    assignments: dict[str, str]
    seed: int
    run: int | None
    run_place: str
    command_line: str | None
    versions: dict[str, str]


class ModelSection(Record):
    """The network as flat records. A parameter that varies has a second field, `<name>_sd`."""

    populations: list[dict[str, Any]]
    adaptation: list[dict[str, Any]]
    receptors: list[dict[str, Any]]
    projections: list[dict[str, Any]]
    drives: list[dict[str, Any]]
    unread: list[dict[str, Any]]
    features: list[str]
    time_step: float
    start: float
    duration: float
    schedule: list[str]


class CodeChoice(Record):
    name: str
    tuned: bool
    how: str


class Simulated(Record):
    simulator: str
    compiled: bool
    seed: int
    duration: float
    run_seconds: float
    realisation: int
    trial: int
    start: float
    extended: bool
    threads: int
    spikes: int
    outcome: str
    checks: list[str]
    choices: list[CodeChoice]
    recording: str | None


class EpochRecord(Record):
    epoch: str | None
    start: float
    stop: float
    transient: float
    trace_only: bool


class Measured(Record):
    simulator: str
    population: str
    observable: str
    value: Number
    stderr: Number
    unit: str
    neurons: int
    epoch: str | None
    realisation: int | None
    interval: tuple[float, float] | None
    errors_cover: str
    x: list[float] | None
    uncorrected: float | None
    independent: float | None
    note: str
    partner: str | None
    axis: str | None


class Predicted(Record):
    predictor: str
    kind: str
    variant: str
    state: int
    stable: bool | None
    population: str
    observable: str
    status: str
    value: Number
    stderr: float | None
    unit: str
    recommended: bool
    graph_sd: float | None
    x: list[float] | None
    simulator: str | None
    epoch: str | None
    realisation: int | None
    note: str
    partner: str | None
    axis: str | None


class CorrectionRecord(Record):
    predictor: str
    state: int
    population: str
    observable: str
    cause: str
    change: float
    stderr: float
    unit: str
    simulator: str | None
    epoch: str | None


class ExplanationRecord(Record):
    predictor: str
    state: int
    population: str
    observable: str
    part: Literal["origin", "step", "remainder"]
    cause: str
    value: float
    change: float
    stderr: float | None
    unit: str
    synchrony: float | None
    simulator: str | None
    epoch: str | None


class EpisodeRecord(Record):
    simulator: str
    realisation: int
    trial: int
    population: str
    start: float
    stop: float
    cycles: int
    first_interval: float | None
    last_interval: float | None
    silence: float | None
    peak: float


class HysteresisRecord(Record):
    simulator: str
    realisation: int
    trial: int
    population: str
    drive: str
    rises_at: float
    falls_at: float
    resolution: float
    unit: str
    gap: float
    times: list[float]
    drives: list[float]
    rates: list[float]


class BranchPoint(Record):
    predictor: str
    branch: int
    parameter: str
    value: float
    unit: str
    population: str
    rate: float
    stderr: float
    stable: bool | None


class Bifurcation(Record):
    predictor: str
    kind: str
    parameter: str
    value: float
    stderr: float
    unit: str
    rates: dict[str, float]


class DetailRecord(Record):
    predictor: str
    state: int
    name: str
    value: float
    unit: str
    population: str | None
    source: str | None
    note: str
    simulator: str | None
    epoch: str | None


class AgeDensityRecord(Record):
    predictor: str
    state: int
    population: str
    times: list[float]
    ages: list[float]
    values: list[list[float]]
    simulator: str | None
    epoch: str | None


class Likeness(Record):
    simulator: str
    predictor: str
    population: str
    correlation: float
    stderr: float
    lag: float
    p_value: float
    samples: float
    spectral_distance: float
    lags: list[float]
    correlations: list[float]
    epoch: str | None


class Declined(Record):
    predictor: str
    reason: str
    cause: Literal["does not apply", "too costly", "failed"]
    recommended: bool = False
    epoch: str | None


class Comparison(Record):
    simulator: str
    predictor: str
    variant: str
    state: int
    population: str
    observable: str
    relative_error: float
    interval: tuple[float, float]
    tolerance: float
    verdict: Verdict
    theory: float | None
    simulation: float | None
    recommended: bool
    epoch: str | None
    settling_duration: float | None
    note: str
    textbook: float | None
    partner: str | None
    axis: str | None


class SimulatorComparison(Record):
    simulator: str
    reference: str
    population: str
    observable: str
    relative_error: float
    interval: tuple[float, float]
    tolerance: float
    verdict: Verdict
    epoch: str | None


class AssumptionRecord(Record):
    predictor: str
    state: int
    population: str | None
    name: str
    quantity: str
    value: float | None
    limit: float
    holds: bool | None
    simulator: str | None
    epoch: str | None


class Regime(Record):
    simulator: str
    population: str
    regime: str
    synchrony: float | None
    epoch: str | None


class Requirement(Record):
    requirement: str
    met: bool
    reason: str


class Axis(Record):
    parameter: str
    values: list[float | str]
    unit: str


class Expectation(Record):
    model: str
    kind: str
    subject: str
    predictor: str | None
    status: Literal["passed", "failed", "inconclusive", "error"]
    reason: str
    extension: float = 1.0
    report: str | None = None


class PluginRecord(Record):
    group: Literal["backend", "predictor"]
    name: str
    distribution: str
    version: str
    loaded: bool
    summary: str
    options: list[str]
    error: str


class Result(Record):
    """The sections of `result.json`. Those that a command does not produce are None."""

    format: int = FORMAT
    finding: str = ""
    provenance: Provenance | None = None
    model: ModelSection | None = None
    simulations: list[Simulated] | None = None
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
    warnings: list[str] = []

    _network: NetworkModel | None = PrivateAttr(default=None)
    _recordings: tuple[Recording, ...] = PrivateAttr(default=())

    @property
    def passed(self) -> bool:
        """Whether all that was required or expected holds, and every point is done."""
        return (
            all(each.met for each in self.requirements or ())
            and all(each.status == "passed" for each in self.expectations or ())
            and all(each.passed for each in self.points or ())
        )

    @property
    def network(self) -> NetworkModel | None:
        """The model as predictors see it; None in a result that was loaded from a file."""
        return self._network

    @property
    def recordings(self) -> tuple[Recording, ...]:
        """One for each of `simulations`; none in a result that was loaded from a file."""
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


class Point(Result):
    """One point of a sweep. `files` has the SHA-256 of each file and $VARIABLE that it read."""

    parameters: dict[str, float | str]
    status: Literal["done", "failed"]
    cause: str = ""
    files: dict[str, str] = {}
    stored: str | None = None
    report: str | None = None

    @property
    def passed(self) -> bool:
        return self.status == "done" and super().passed


Result.model_rebuild()


def json_pieces(result: Result) -> Iterator[str]:
    sections = result.model_copy(update={"points": None}).to_dict()
    return in_lines(sections if result.points is None else {**sections, "points": result.points})
