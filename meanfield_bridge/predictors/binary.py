"""The `binary` predictor; see docs/theories/binary.md."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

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
from meanfield_bridge.model import BinaryNeuron, Feature, NetworkModel
from meanfield_bridge.observables import ACTIVITY
from meanfield_bridge.predictors.shared import checked
from meanfield_bridge.theory.binary import BinaryNetwork, BinaryState, activity, binary_states

__all__ = ["Binary"]


class Binary:
    """Binary neurons under Gaussian input; van Vreeswijk and Sompolinsky (1998)."""

    covers = frozenset(
        {
            Feature.BINARY_NEURON,
            Feature.BINARY_SYNAPSE,
            Feature.SPREAD_WEIGHTS,
            Feature.SPREAD_IN_DEGREE,
        }
    )

    def plan(self, model: NetworkModel, options: Options) -> Plan:
        if not model.populations:
            raise Decline("the network has no population")
        cost = 0.1 * len(model.populations)
        return Plan(
            kind=Kind.ANALYTIC, observables=[ACTIVITY], cost=cost, fidelity=1.0, corrects=True
        )

    def predict(self, model: NetworkModel, context: Context) -> Prediction:
        network = _network(model, textbook=context.options.textbook)
        try:
            states, settled = binary_states(network)
        except (ValueError, ArithmeticError) as error:
            raise Decline(str(error)) from error
        warnings = ["The search for steady states did not settle, so some may be missing."]
        prediction = Prediction(
            states=[_state(model, network, each) for each in states],
            warnings=warnings * (not settled),
        )
        return checked(prediction, model, context.options, continuous=False)


def _network(model: NetworkModel, *, textbook: bool) -> BinaryNetwork:
    """Several projections between two populations count as one, with all their synapses."""
    names = [each.name for each in model.populations]
    neurons = [each.neuron for each in model.populations if isinstance(each.neuron, BinaryNeuron)]
    degrees, sums, squares, spreads = np.zeros((4, len(names), len(names)))
    for each in model.projections:
        pair = names.index(each.target), names.index(each.source)
        degree = each.nominal_in_degree if textbook else each.in_degree.mean
        degrees[pair] += degree
        sums[pair] += degree * each.weight.mean
        squares[pair] += degree * (each.weight.mean**2 if textbook else each.weight.mean_square)
        spreads[pair] += 0 if textbook else each.in_degree.sd**2
    weights, squares = (each / np.where(degrees > 0, degrees, 1) for each in (sums, squares))
    return BinaryNetwork(
        in_degrees=degrees,
        weights=weights,
        thresholds=[each.threshold.mean for each in neurons],
        noise=[each.noise.mean for each in neurons],
        in_degree_sds=np.sqrt(spreads),
        weight_sds=np.sqrt(np.maximum(squares - weights**2, 0)),
        update_rates=[each.update_rate.mean for each in neurons],
        sizes=math.inf if textbook else [each.size for each in model.populations],
    )


def _state(model: NetworkModel, network: BinaryNetwork, state: BinaryState) -> State:
    names, on = [each.name for each in model.populations], state.activities
    sizes = np.array([each.size for each in model.populations])
    # Neurons that differ in their input make a population's mean differ between graphs, by at
    # most as much as if each were always on or always off.
    unlike = (np.asarray(network.in_degree_sds) + network.weight_sds).any(axis=1)
    response = np.linalg.pinv(np.eye(on.size) - state.gain)
    graph_sds = np.sqrt(response**2 @ (unlike * on * (1 - on) / sizes))
    errors = np.sqrt(response**2 @ _lattice_effects(network, state) ** 2)
    return State(
        values=[
            Value(
                population=name,
                observable=ACTIVITY,
                value=float(share),
                stderr=float(error),
                graph_sd=float(sd),
            )
            for name, share, error, sd in zip(names, on, errors, graph_sds, strict=True)
        ],
        stable=state.stable,
        assumptions=list(_assumptions(model, network, state)),
        details=[
            Detail(name=label, value=float(values[index]), population=name)
            for index, name in enumerate(names)
            for label, values in (("input, mean", state.mean), ("input, sd", state.sd))
        ],
    )


def _lattice_effects(network: BinaryNetwork, state: BinaryState) -> np.ndarray:
    """Equal weights give the input steps, anywhere between which a threshold acts the same."""
    weights = np.abs(network.weights)
    steps = np.where(weights > 0, weights, np.inf).min(axis=1)
    steps[np.isinf(steps)] = 0
    blur = (
        np.square(network.noise)
        + (np.asarray(network.in_degrees) * np.square(network.weight_sds)) @ state.activities
    )
    doubts = steps / math.sqrt(12) * (blur < steps**2 / 4)
    moved = activity(state.mean + doubts, state.sd, network.thresholds)
    return np.asarray(moved - activity(state.mean, state.sd, network.thresholds))


def _assumptions(
    model: NetworkModel, network: BinaryNetwork, state: BinaryState
) -> Iterator[Assumption]:
    on, rates = state.activities, np.asarray(network.update_rates)
    weights = np.asarray(network.weights)
    fourth = (network.in_degrees * weights**4) @ (on * (1 - on))
    yield Assumption(
        name="small time step",
        quantity="|leading gain| * update rate * dt",
        value=float(np.abs(np.linalg.eigvals(rates[:, None] * state.gain)).max()) * model.time_step,
        limit=0.2,
    )
    for index, population in enumerate(model.populations):
        assumption = partial(Assumption, population=population.name)
        if state.sd[index] > 0:
            yield assumption(
                name="Gaussian input",
                quantity="weight/sd of the input",
                value=float(np.sqrt(fourth[index]) / state.sd[index] ** 2),
                limit=0.3,
            )
