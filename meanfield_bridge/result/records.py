"""The records of `result.json`. docs/results.md describes each field."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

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
    cause: str = ""
    checks: list[str]
    choices: list[CodeChoice]
    recording: str | None


class Recorded(Record):
    population: str
    size: int
    active: int
    spikes: int
    start: float
    duration: float
    time_step: float | None
    files: list[str]


class StretchRecord(Record):
    simulator: str
    realisation: int
    trial: int
    start: float
    stop: float


class EpochRecord(Record):
    epoch: str | None
    start: float
    stop: float
    transient: float
    trace_only: bool
    divided: bool = False
    stretches: list[StretchRecord] = []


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
    failing: list[str] | None = None


class Bifurcation(Record):
    predictor: str
    kind: str
    parameter: str
    value: float
    stderr: float
    unit: str
    rates: dict[str, float]
    frequency: float | None = None


class SimulatedRate(Record):
    parameter: str
    value: float
    population: str
    rate: float
    stderr: float | None


class Solution(Record):
    predictor: str
    solution: int
    parameter: str
    value: float
    unit: str
    expression: str
    stable: bool | None
    failing: list[str] = []
    cycle: bool = False


class TargetRecord(Record):
    predictor: str
    population: str
    observable: str
    value: float
    unit: str
    reached: tuple[float, float] | None
    simulation: float | None
    stderr: float | None
    verdict: Verdict | None


class TuningStep(Record):
    step: int
    values: dict[str, float]
    expressions: dict[str, str]
    population: str
    observable: str
    unit: str
    duration: float
    simulation: float | None
    stderr: float | None
    verdict: Verdict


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
