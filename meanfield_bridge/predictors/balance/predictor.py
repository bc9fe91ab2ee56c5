"""The predictor itself: the mean inputs of the model, and the rates at which they cancel."""

import math
from collections.abc import Iterator

import numpy as np

from meanfield_bridge.arrays import Floats
from meanfield_bridge.extension import (
    Assumption,
    Context,
    Decline,
    Detail,
    Kind,
    Options,
    Plan,
    Prediction,
    State,
    Value,
)
from meanfield_bridge.model import (
    Connection,
    ExponentialNeuron,
    Feature,
    LeakyNeuron,
    NetworkModel,
    PoissonDrive,
    Population,
    RuleKind,
)
from meanfield_bridge.observables import NOISE_PROFILE, RATE, RATE_PROFILE
from meanfield_bridge.predictors.balance.hypercolumn import Hypercolumn, find_hypercolumn
from meanfield_bridge.predictors.shared import checked, model_for
from meanfield_bridge.theory.balance import (
    BalancedState,
    balanced_states,
    critical_angle,
    tuning_curve,
)

_POINTS = 181


class Balance:
    """Rates at which large mean inputs cancel; van Vreeswijk and Sompolinsky (1996)."""

    covers = frozenset(
        {
            Feature.LEAKY_NEURON,
            Feature.EXPONENTIAL_NEURON,
            Feature.HETEROGENEOUS_NEURONS,
            Feature.CLAMPED_REFRACTORINESS,
            Feature.FREE_REFRACTORINESS,
            Feature.DELTA_SYNAPSE,
            Feature.EXPONENTIAL_SYNAPSE,
            Feature.ALPHA_SYNAPSE,
            Feature.TWO_STAGE_SYNAPSE,
            Feature.RECTANGULAR_SYNAPSE,
            Feature.CONDUCTANCE,
            Feature.RELEASE_PROBABILITY,
            Feature.SHARED_SYNAPSES,
            Feature.DELAY,
            Feature.SPREAD_DELAYS,
            Feature.SPREAD_WEIGHTS,
            Feature.SPREAD_IN_DEGREE,
            Feature.STRUCTURED_CONNECTIVITY,
            Feature.POISSON_DRIVE,
            Feature.SHARED_DRIVE,
            Feature.WHITE_NOISE,
            Feature.FILTERED_NOISE,
            Feature.HELD_NOISE,
        }
    )

    def plan(self, model: NetworkModel, options: Options) -> Plan:
        for each in () if _is_tuned(model) else model.projections:
            if each.rule.kind is RuleKind.STRUCTURED and each.weight.varies:
                raise Decline(f"in {each.name}, the weights may have a pattern")
        _Inputs(model, options).states()
        profiles = [RATE_PROFILE, NOISE_PROFILE] * _is_tuned(model)
        return Plan(kind=Kind.ANALYTIC, observables=[RATE, *profiles], cost=0.1, fidelity=0.1)

    def predict(self, model: NetworkModel, context: Context) -> Prediction:
        inputs, ring = _Inputs(model, context.options), None
        if _is_tuned(model):
            ring = find_hypercolumn(model, inputs.drive_of_each_neuron())
            if ring.ratio >= 1:
                raise Decline(
                    f"no balanced state exists: the drive is more tuned ({ring.drive_tuning:.3g}) "
                    f"than the connections ({ring.connection_tuning:.3g})"
                )
        states = [inputs.state(each, ring) for each in inputs.states()]
        return checked(Prediction(states=states, assumes_asynchrony=True), model, context.options)


def _neuron(population: Population) -> LeakyNeuron | ExponentialNeuron:
    assert isinstance(population.neuron, LeakyNeuron | ExponentialNeuron)
    return population.neuron


def _threshold(population: Population) -> float:
    neuron = _neuron(population)
    return (neuron.onset if isinstance(neuron, ExponentialNeuron) else neuron.threshold).mean


def _is_tuned(model: NetworkModel) -> bool:
    varies = any(_neuron(each).rest.varies for each in model.populations)
    return varies and Feature.STRUCTURED_CONNECTIVITY in model.features


class _Inputs:
    """The mean of dV/dt at the threshold: `couplings` times the rates, and `drives`.

    The leak is dropped. A rest above the reset counts as a drive, by how far it lies above.
    """

    def __init__(self, model: NetworkModel, options: Options) -> None:
        self._model = model = model_for(model, options)
        self._textbook = options.textbook
        names = [each.name for each in model.populations]
        self.couplings, self._powers = np.zeros((2, len(names), len(names)))
        self._spiking = np.zeros(len(names))
        for each in model.projections:
            pair = names.index(each.target), names.index(each.source)
            self.couplings[pair] += self._effect(each)
            self._powers[pair] += self._in_degree(each) * each.weight.mean_square
        for drive in (each for each in model.drives if isinstance(each, PoissonDrive)):
            self._spiking[names.index(drive.target)] += self._effect(drive) * drive.rate.mean
        constant = [self._constant(each, _neuron(each).rest.mean) for each in model.populations]
        self.drives = self._spiking + constant

    def _in_degree(self, part: Connection) -> float:
        return part.nominal_in_degree if self._textbook else part.in_degree.mean

    def _effect(self, part: Connection) -> float:
        target = self._model.population(part.target)
        reversal = target.receptor(part.receptor).reversal_potential
        force = reversal.mean - _threshold(target) if reversal else 1.0
        return self._in_degree(part) * part.weight.mean * part.release_probability.mean * force

    @staticmethod
    def _constant(population: Population, rests: float | Floats) -> Floats:
        neuron = _neuron(population)
        return np.asarray(np.maximum(rests - neuron.reset.mean, 0) / neuron.time_constant.mean)

    def drive_of_each_neuron(self) -> dict[str, Floats]:
        found = {}
        for each, spiking in zip(self._model.populations, self._spiking, strict=True):
            rest = _neuron(each).rest
            if rest.varies and each.rests is None:
                raise Decline(f"it does not know the drive of each neuron of {each.name}")
            rests = np.full(each.size, rest.mean) if each.rests is None else each.rests
            found[each.name] = spiking + self._constant(each, rests)
        return found

    def states(self) -> list[BalancedState]:
        """Raises Decline, with the reason, if there is none."""
        if not self.couplings.any():
            raise Decline("no balanced state exists without recurrent synapses")
        if not np.isfinite([*self.couplings.ravel(), *self.drives]).all():
            raise Decline("a mean input is not finite")
        # Rows that differ only by the luck of the graph fix no rates.
        rows = self.couplings / np.maximum(np.linalg.norm(self.couplings, axis=1), 1e-300)[:, None]
        if np.linalg.cond(rows) > 100 and rows.any(axis=1).all():
            return self._of_like_populations(rows)
        return _existing(balanced_states(self.couplings, self.drives), self.drives)

    def _of_like_populations(self, rows: Floats) -> list[BalancedState]:
        """Populations with the same neurons and inputs are one."""
        inputs = np.column_stack(
            [self.couplings, self.drives / max(np.abs(self.drives).max(), 1e-300)]
        )
        inputs[:, :-1] /= np.abs(self.couplings).max()
        neurons = [_neuron(each) for each in self._model.populations]
        if np.ptp(inputs, axis=0).max() > 0.05 or neurons.count(neurons[0]) < len(neurons):
            raise Decline(
                "balance leaves the rates open, since populations get inputs in like proportions"
            )
        sizes = [each.size for each in self._model.populations]
        coupling, drive = (
            np.average(e, weights=sizes) for e in (self.couplings.sum(axis=1), self.drives)
        )
        return [
            BalancedState(rates=np.repeat(each.rates, len(rows)), saddle=each.saddle)
            for each in _existing(balanced_states([[coupling]], [drive]), self.drives)
        ]

    def state(self, found: BalancedState, ring: Hypercolumn | None) -> State:
        populations, rates = self._model.populations, found.rates
        values = [
            Value(population=each.name, observable=RATE, value=float(rate))
            for each, rate in zip(populations, rates, strict=True)
        ]
        if ring is not None:
            values += self._profiles(rates, ring)
        return State(
            values=values,
            stable=False if found.saddle else None,
            assumptions=list(self._assumptions(rates)),
            details=list(_details(ring)) if ring else (),
        )

    def _profiles(self, rates: Floats, ring: Hypercolumn) -> Iterator[Value]:
        """The input noise is tuned as the drive is."""
        for each, rate, power in zip(
            self._model.populations, rates, self._powers @ rates, strict=True
        ):
            own = each.properties[ring.axis]
            x = np.linspace(own.min(), own.max(), _POINTS)
            curves = {RATE_PROFILE: rate * tuning_curve(ring.angles(x), ring.ratio)}
            if Feature.CONDUCTANCE not in self._model.features:
                curves[NOISE_PROFILE] = power * (1 + ring.drive_tuning * np.cos(2 * ring.angles(x)))
            for observable, curve in curves.items():
                yield Value(
                    population=each.name, observable=observable, value=curve, x=x, axis=ring.axis
                )

    def _assumptions(self, rates: Floats) -> Iterator[Assumption]:
        populations, active = self._model.populations, rates > 0
        neurons = [_neuron(each) for each in populations]
        # What each population needs in order to fire at its rate, and balance takes to be nothing.
        needs = np.array(
            [
                (_threshold(p) - min(n.rest.mean, n.reset.mean)) / n.time_constant.mean
                + (_threshold(p) - n.reset.mean) * rate
                for p, n, rate in zip(populations, neurons, rates, strict=True)
            ]
        )
        inverse = np.linalg.pinv(self.couplings[np.ix_(active, active)], rtol=0.01)
        shifts = np.abs(inverse @ needs[active]) / np.maximum(rates[active], RATE.floor)
        for name, shift in zip(
            np.array([e.name for e in populations])[active], shifts, strict=True
        ):
            yield Assumption(
                name="large inputs",
                quantity="relative change of the rate by an input as large as the leak",
                value=float(shift),
                limit=0.1,
                population=str(name),
            )


def _existing(states: list[BalancedState], drives: Floats) -> list[BalancedState]:
    if states:
        return states
    why = "no positive rates cancel the drive" if drives.any() else "there is no drive to cancel"
    raise Decline(f"no balanced state exists: {why}")


def _details(ring: Hypercolumn) -> Iterator[Detail]:
    yield Detail(name="tuning of the drive", value=ring.drive_tuning)
    yield Detail(name="tuning of the connections", value=ring.connection_tuning)
    yield Detail(
        name="critical angle",
        value=critical_angle(ring.ratio) * ring.period / math.pi,
        note=f"{'narrow' if ring.ratio > 0.5 else 'broad'} tuning, in the unit of {ring.axis}",
    )
