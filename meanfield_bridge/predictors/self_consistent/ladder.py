"""From the textbook value to the prediction, by dropping one assumption at a time.

The lowest rungs are formulas. The others are solves on the user's neurons, under input that is
ever more like the network's.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from meanfield_bridge.extension import Copies, Correction, Decline, State, Status, Value
from meanfield_bridge.model import Feature, Kernel
from meanfield_bridge.observables import RATE, Observable
from meanfield_bridge.predictors.self_consistent import statistics
from meanfield_bridge.predictors.self_consistent.solving import Solver
from meanfield_bridge.theory.self_consistent import Iteration, Keeps

_STEP, _FILTERING, _JUMPS = "the time step", "synaptic filtering", "finite jumps"
_SPREAD, _COLOUR, _SHARING = "the spread of in-degrees", "coloured input", "shared input"
_UNLIKE = {Feature.SPREAD_IN_DEGREE, Feature.SPREAD_WEIGHTS, Feature.HETEROGENEOUS_NEURONS}
_ORIGINS = {
    "formula": "the textbook formula",
    "noise": "white noise into equal in-degrees",
    "spikes": "Poisson spikes into equal in-degrees",
}


@dataclass(frozen=True)
class _Rung:
    """Allowing for `cause` leads to `values`, which are empty if that has no state."""

    cause: str
    values: Sequence[Value]
    origin: str = ""


def corrections(
    solver: Solver, start: Iteration, final: Sequence[Value]
) -> tuple[str, list[Correction]]:
    """Where they start, and the steps from there to the `final` values."""
    rungs = [*_formulas(solver, final), *_probed(solver, start)]
    if solver.model.projections:
        rungs.append(_Rung(_SHARING if _cancels(solver, start) else _COLOUR, final))
    else:
        rungs[-1:] = [_Rung(rungs[-1].cause, final)]
    while not rungs[0].values:
        del rungs[0]
    steps = [
        step
        for each in final
        if each.observable in statistics.NUMBERS and each.status is Status.OK
        for step in _steps(rungs, each.population, each.observable)
    ]
    return _ORIGINS.get(rungs[0].origin, "the simplest input that has a state"), steps


def _formulas(solver: Solver, final: Sequence[Value]) -> Iterator[_Rung]:
    """Without a filter, the probe under white noise has the time step's whole effect."""

    def nearest(states: Sequence[State]) -> Sequence[Value]:
        def distance(state: State) -> float:
            own, wanted = (_log_rates(values) for values in (state.values, final))
            return float(np.mean((own - wanted) ** 2)) + (state.stable is False)

        return min(states, key=distance).values if states else ()

    with suppress(Decline):
        consult = solver.context.consult
        yield _Rung("", nearest(consult("diffusion", textbook=True).states), "formula")
        if _is_filtered(solver):
            yield _Rung(
                _STEP, nearest(consult("diffusion", options={"corrections": "step"}).states)
            )


def _log_rates(values: Sequence[Value]) -> np.ndarray:
    rates = sorted((e.population, float(e.value or 0.0)) for e in values if e.observable == RATE)
    return np.log([rate + RATE.floor for _, rate in rates])


def _cancels(solver: Solver, start: Iteration) -> bool:
    return any(solver.cancelled(start).values())


def _is_filtered(solver: Solver) -> bool:
    model = solver.model
    inputs = (*model.projections, *model.drives)
    kernels = (model.population(each.target).receptor(each.receptor).kernel for each in inputs)
    return any(each is not Kernel.DELTA for each in kernels)


def _probed(solver: Solver, start: Iteration) -> Iterator[_Rung]:
    model, cause = solver.model, _FILTERING if _is_filtered(solver) else _STEP
    unlike = _UNLIKE & model.features.keys() or max(solver.wiring.counts) > 1
    spiking = model.projections or Feature.POISSON_DRIVE in model.features
    noisy = None
    with suppress(Decline):
        noisy = solver.neurons if solver.gaussian else solver.probe(gaussian=True)
    first, origin = (noisy, "noise") if noisy else (solver.neurons, "spikes")
    keeps = Keeps.RATES if unlike else Keeps.NOTHING
    plans = [
        (cause if noisy else f"{cause} and {_JUMPS}", first, Copies.EQUAL_IN_DEGREES, Keeps.NOTHING)
    ]
    if unlike and spiking:
        weights = " and weights" * (Feature.SPREAD_WEIGHTS in model.features and bool(noisy))
        plans.append((_SPREAD + weights, first, Copies.OWN, keeps))
    if noisy and spiking and not solver.gaussian:
        plans.append((_JUMPS, solver.neurons, Copies.OWN, keeps))
    if _cancels(solver, start):
        plans.append((_COLOUR, solver.neurons, Copies.OWN, Keeps.TRAINS))
    for name, neurons, copies, kept in plans:
        solve = None
        # Noise can drive a conductance below zero, and a neuron to NaN.
        with suppress(Decline):
            solve = solver.simplified(start, neurons, copies, kept)
        found = statistics.values(solver, [solve], statistics.NUMBERS) if solve else ()
        yield _Rung(name, found, origin if name == plans[0][0] else "")


def _steps(rungs: Sequence[_Rung], population: str, observable: Observable) -> Iterator[Correction]:
    """A rung without this number joins the next. If the first lacks it, there are no steps."""
    causes: list[str] = []
    below = None
    for number, rung in enumerate(rungs):
        own = (e for e in rung.values if (e.population, e.observable) == (population, observable))
        value = next((each for each in own if each.status is Status.OK), None)
        causes += [rung.cause] * bool(number)
        if value is None and not number:
            return
        if value is not None and below is not None:
            yield Correction(
                cause=" and ".join(causes),
                population=population,
                observable=observable,
                change=float(np.subtract(value.value, below.value)),  # type: ignore[arg-type]
                stderr=math.sqrt(sum(e.stderr**2 - e.shared_bias**2 for e in (value, below))),
            )
            causes = []
        below = value or below
