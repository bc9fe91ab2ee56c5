"""The predictor itself: what it covers, when it should lead, and its steady states."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import ClassVar

import numpy as np

from meanfield_bridge.extension import (
    Context,
    Decline,
    Kind,
    Option,
    Options,
    Plan,
    Prediction,
    State,
    Status,
    Value,
)
from meanfield_bridge.model import (
    Connection,
    Feature,
    LeakyNeuron,
    NetworkModel,
    WhiteNoise,
    drive_changes,
    structured,
)
from meanfield_bridge.observables import RATE
from meanfield_bridge.predictors.self_consistent import changing, ladder, statistics
from meanfield_bridge.predictors.self_consistent.assumptions import of_steady_state
from meanfield_bridge.predictors.self_consistent.effort import Effort
from meanfield_bridge.predictors.self_consistent.solving import Solve, Solver
from meanfield_bridge.theory.self_consistent import Iteration

_NEED_SPIKES = {Feature.SHORT_TERM_PLASTICITY, Feature.SATURATION, Feature.RELEASE_PROBABILITY}


class SelfConsistent:
    """The user's own neurons, driven by their own output; Lerchner et al. (2004)."""

    covers = frozenset(
        {
            Feature.LEAKY_NEURON,
            Feature.EXPONENTIAL_NEURON,
            Feature.QUADRATIC_NEURON,
            Feature.ESCAPE_NOISE_NEURON,
            Feature.GENERAL_NEURON,
            Feature.HETEROGENEOUS_NEURONS,
            Feature.ADAPTATION_CURRENT,
            Feature.ADAPTATION_CONDUCTANCE,
            Feature.ADAPTIVE_THRESHOLD,
            Feature.CLAMPED_REFRACTORINESS,
            Feature.FREE_REFRACTORINESS,
            Feature.DELTA_SYNAPSE,
            Feature.EXPONENTIAL_SYNAPSE,
            Feature.ALPHA_SYNAPSE,
            Feature.TWO_STAGE_SYNAPSE,
            Feature.RECTANGULAR_SYNAPSE,
            Feature.GENERAL_SYNAPSE,
            Feature.CONDUCTANCE,
            Feature.VOLTAGE_BLOCK,
            Feature.CLAMPED_SYNAPSE,
            Feature.SHARED_SYNAPSES,
            Feature.DELAY,
            Feature.SPREAD_DELAYS,
            Feature.SPREAD_WEIGHTS,
            Feature.SPREAD_IN_DEGREE,
            Feature.STRUCTURED_CONNECTIVITY,
            Feature.POISSON_DRIVE,
            Feature.SHARED_DRIVE,
            Feature.STIMULUS,
            Feature.TIME_VARYING_DRIVE,
            Feature.HETEROGENEOUS_DRIVE,
            Feature.WHITE_NOISE,
            Feature.FILTERED_NOISE,
            Feature.HELD_NOISE,
            *_NEED_SPIKES,
        }
    )
    options: ClassVar[Mapping[str, Option]] = {
        "input": Option(
            default="trains",
            choices=("trains", "gaussian"),
            help="Resampled spike trains, or Gaussian noise with their spectrum.",
        ),
        "solves": Option(default=3, help="How many independent solves give the errors."),
    }

    def plan(self, model: NetworkModel, options: Options) -> Plan:
        if not model.populations:
            raise Decline("the network has no population")
        effort, features = Effort(model, options), model.features.keys()
        if _is_gaussian(options):
            timed = [Feature.TIME_VARYING_DRIVE] * effort.in_time
            for each in sorted(features & {*_NEED_SPIKES, *timed}, key=str):
                raise Decline(f"with Gaussian input it does not cover {each.value}")
        if effort.in_time and structured(model):
            raise Decline("it follows a changing drive only if connections have no structure")
        leads = not options.textbook and not _is_nearly_diffusive(model)
        return Plan(
            kind=Kind.PROBE,
            observables=changing.OBSERVABLES if effort.in_time else statistics.OBSERVABLES,
            cost=effort.cost,
            fidelity=2.0 if leads else 0.95,
            explains=not effort.in_time,
        )

    def predict(self, model: NetworkModel, context: Context) -> Prediction:
        if drive_changes(model):
            return changing.in_time(model, context)
        solver = Solver(model, context, gaussian=_is_gaussian(context.options))
        states: list[State] = []
        known: list[Iteration] = []
        for start in solver.attractors():
            solves = solver.solves(start)
            if solves[-1].solution.converged:
                start.rates = np.mean([each.solution.rates for each in solves], axis=0)
                if any(start.is_near(solver.by_kind(other)) for other in known):
                    continue
                known.append(start)
            states.append(_state(solver, start, solves))
        converged = [each for each in states if each.values[0].status is Status.OK]
        warnings = [*solver.warnings, *_warnings(solver, len(converged) < len(states))]
        return Prediction(
            states=converged or states[:1], assumes_asynchrony=True, warnings=warnings
        )


def _is_gaussian(options: Options) -> bool:
    return options.textbook or options.values["input"] == "gaussian"


def _is_nearly_diffusive(model: NetworkModel) -> bool:
    """Fast currents in small jumps, for which a formula does as well, and tells of stability."""
    for each in (*model.projections, *model.drives):
        population = model.population(each.target)
        neuron, receptor = population.neuron, population.receptor(each.receptor)
        if not isinstance(each, Connection | WhiteNoise):
            continue
        if not isinstance(neuron, LeakyNeuron) or receptor.reversal_potential:
            return False
        jump = math.sqrt(each.weight.mean_square) if isinstance(each, Connection) else 0.0
        if (
            jump > 0.1001 * (neuron.threshold.mean - neuron.reset.mean)
            or receptor.time_constant.mean > 0.09 * neuron.time_constant.mean
        ):
            return False
    return True


def _state(solver: Solver, start: Iteration, solves: Sequence[Solve]) -> State:
    if not solves[-1].solution.converged:
        note = "the trains did not settle"
        return State(
            values=[
                Value(
                    population=e.name,
                    observable=RATE,
                    value=None,
                    status=Status.NOT_CONVERGED,
                    note=note,
                )
                for e in solver.model.populations
            ]
        )
    values = statistics.values(solver, solves, statistics.OBSERVABLES)
    silent = not any(each.times.size for each in solves[0].batch.recording.populations)
    state = State(
        values=values,
        stable=True if silent or not solver.model.projections else None,
        assumptions=list(of_steady_state(solver, start, solves[0].batch)),
        average_neuron=() if silent else statistics.of_average_neuron(solver, start, solves),
    )
    if silent or not solver.context.options.explain:
        return state
    origin, steps = ladder.corrections(solver, start, values)
    return replace(state, origin=origin, corrections=steps)


def _warnings(solver: Solver, unsettled: bool) -> Iterator[str]:
    if unsettled:
        yield "In one state the trains did not settle, so it has no numbers."
    if (steps := max(parts.max() + 1 for parts in solver.wiring.parts)) > 1:
        axis = solver.wiring.axis or "the neurons' indices"
        yield (
            f"The structure of the connections is followed along {axis}, in "
            f"{steps} steps. A finer pattern of activity would be missed."
        )
