"""The master equation on a transfer function that is measured on copies of the user's neurons."""

import math
from collections.abc import Iterator

import numpy as np

from meanfield_bridge.arrays import Floats
from meanfield_bridge.extension import (
    Assumption,
    Context,
    Decline,
    ProbeDesign,
    Rates,
    Stimulation,
    probe_cost,
    probe_drift,
    probe_warm_up,
)
from meanfield_bridge.model import Feature, PoissonDrive
from meanfield_bridge.predictors.master_equation.cells import FORMULAS_COVER
from meanfield_bridge.predictors.master_equation.layout import Layout
from meanfield_bridge.predictors.master_equation.method import Neurons
from meanfield_bridge.recording import PopulationRecording
from meanfield_bridge.theory.master_equation import Course, Search, StationaryState
from meanfield_bridge.theory.master_equation.survey import Survey

MEASURED_COVER = FORMULAS_COVER | {
    Feature.EXPONENTIAL_NEURON,
    Feature.QUADRATIC_NEURON,
    Feature.ESCAPE_NOISE_NEURON,
    Feature.GENERAL_NEURON,
    Feature.HETEROGENEOUS_NEURONS,
    Feature.ADAPTATION_CURRENT,
    Feature.ADAPTATION_CONDUCTANCE,
    Feature.ADAPTIVE_THRESHOLD,
    Feature.RECTANGULAR_SYNAPSE,
    Feature.GENERAL_SYNAPSE,
    Feature.VOLTAGE_BLOCK,
    Feature.SATURATION,
    Feature.CLAMPED_SYNAPSE,
    Feature.SHARED_SYNAPSES,
    Feature.SHORT_TERM_PLASTICITY,
    Feature.HELD_NOISE,
}

_COPIES = 256
_LONG_RUN = 8.0


def cost(layout: Layout) -> float:
    """CPU seconds. Raises Decline for drive that a probe cannot be given."""
    for drive in (each for column in layout.columns for each in column.drives):
        if not isinstance(drive, PoissonDrive) or drive.group is None or drive.weight_course:
            raise Decline(
                f"a measured transfer function follows changing rates, but not {drive.name}"
            )
    return 8 + _copy_seconds(layout) * probe_cost(layout.model)


def _copy_seconds(layout: Layout) -> float:
    """The simulated time that a survey needs, summed over the copies of one population."""
    return 2048 * (2 + probe_warm_up(layout.model)) * (4 + 12 * bool(layout.changing_time))


class MeasuredMethod:
    def __init__(self, layout: Layout, context: Context) -> None:
        self._layout, model = layout, layout.model
        design = ProbeDesign(copies=_COPIES, planned_seconds=_copy_seconds(layout) / _COPIES)
        self._probe = context.probe(design)
        self._random = np.random.default_rng(context.seed)
        sending = {each.source for each in model.projections}
        exciting = {
            each.source
            for each in model.projections
            if each.source == each.target and each.weight.mean > 0
        }
        self._survey = Survey(
            sample=self._sample,
            sizes=layout.sizes,
            time_scale=layout.time_scale,
            drive=tuple(layout.drives[0]),
            pool_sizes=[each.pool_size for each in layout.columns],
            inert=[n for n, name in enumerate(layout.names) if name not in sending],
            rivals=[
                n for n, name in enumerate(layout.names) if name in exciting and len(exciting) > 2
            ],
            seed=context.seed,
        )

    def states(self) -> Search:
        return self._survey.stationary_states()

    def course(self, start: StationaryState | None) -> tuple[Course, Floats]:
        return self._survey.time_course(self._layout.times, start, self._layout.drives)

    def neurons(self, rates: Floats) -> Neurons:
        """One long run shows how regular the neurons are, and whether they had settled."""
        if not rates.any():
            return Neurons()
        inputs = np.tile(np.append(rates, self._layout.drives[0]), (_COPIES, 1))
        populations = self._probe.run(self._stimulation(inputs, _LONG_RUN)).populations
        return Neurons(
            cvs={each.name: cv for each in populations if (cv := _cv(each)) is not None},
            assumptions=[
                Assumption(
                    name="settled probes",
                    quantity=f"relative change of their rate in {_LONG_RUN:g} s, beyond chance",
                    value=probe_drift(each, _LONG_RUN),
                    limit=0.05,
                    population=each.name,
                )
                for each in populations
            ],
        )

    def warnings(self) -> Iterator[str]:
        slowest = max(each.slowest_time for each in self._layout.model.populations)
        if slowest > (warm_up := probe_warm_up(self._layout.model)) / 3:
            yield f"Probes settle for {warm_up:g} s, but a neuron takes {slowest:.3g} s."

    def _sample(self, inputs: Floats, duration: float) -> Floats:
        rows = inputs.reshape(-1, inputs.shape[-1])
        padded = np.resize(rows, (_COPIES * math.ceil(len(rows) / _COPIES), rows.shape[1]))
        counts = []
        for chunk in np.split(padded, len(padded) // _COPIES):
            found = self._probe.counts(self._stimulation(chunk, duration))
            counts.append(np.column_stack([found[name] for name in self._layout.names]))
        return np.concatenate(counts)[: len(rows)].reshape(*inputs.shape[:-1], -1) / duration

    def _stimulation(self, inputs: Floats, duration: float) -> Stimulation:
        """Each row of inputs gets a neuron drawn at random, so that rows are independent."""
        layout, model = self._layout, self._layout.model
        sources = [[name] for name in layout.names]
        sources += [[each.name for each in column.drives] for column in layout.columns]
        return Stimulation(
            inputs={
                name: Rates(rate=rates)
                for names, rates in zip(sources, inputs.T, strict=True)
                for name in names
            },
            duration=duration,
            warm_up=probe_warm_up(model),
            seed=int(self._random.integers(2**32)),
            originals={
                e.name: self._random.integers(e.size, size=_COPIES) for e in model.populations
            },
            in_degrees=self._nominal() if layout.textbook else {},
        )

    def _nominal(self) -> dict[tuple[str, str], float]:
        """Where one projection joins two populations, and so its in-degree is theirs."""
        projections = self._layout.model.projections
        pairs = [(each.target, each.source) for each in projections]
        return {
            pair: min(each.nominal_in_degree, each.in_degree.maximum)
            for pair, each in zip(pairs, projections, strict=True)
            if pairs.count(pair) == 1
        }


def _cv(copies: PopulationRecording) -> float | None:
    """Of the copies with ten intervals or more, each weighed by its spikes."""
    order = np.argsort(copies.neurons, kind="stable")
    trains = np.split(copies.times[order], np.cumsum(np.bincount(copies.neurons))[:-1])
    intervals = [np.diff(each) for each in trains if each.size > 10]
    if not intervals:
        return None
    squares = [each.var(ddof=1) / each.mean() ** 2 for each in intervals]
    return math.sqrt(np.average(squares, weights=[each.size for each in intervals]))
