"""The conditions of the master equation itself, whatever its transfer function.

docs/theories/master-equation.md gives the reason for each limit.
"""

import math
from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from meanfield_bridge.arrays import Floats
from meanfield_bridge.extension import Assumption
from meanfield_bridge.model import Feature, RuleKind
from meanfield_bridge.observables import RATE
from meanfield_bridge.predictors.master_equation.layout import Layout
from meanfield_bridge.theory.master_equation import StationaryState
from meanfield_bridge.theory.master_equation.disorder import RateSpread, pattern_gain

NO_PATTERN = "no spatial pattern"
_BULK_MARGIN = 1.15


def of_state(
    layout: Layout, state: StationaryState, spread: RateSpread, cvs: Mapping[str, float]
) -> Iterator[Assumption]:
    model, rates, degrees = layout.model, state.first_order, layout.wiring[0]
    if not rates.any():
        return
    if Feature.DELAY in model.features:
        delay = max(each.delay.mean for each in model.projections)
        yield Assumption(
            name="short delays",
            quantity="|leading gain| * delay/T",
            value=float(np.abs(np.linalg.eigvals(state.gain)).max()) * delay / layout.time_scale,
            limit=0.3,
        )
    if state.stable and Feature.STRUCTURED_CONNECTIVITY in model.features:
        yield from _no_pattern(layout, state.gain)
    # How much the spikes of each source population shake one neuron's rate.
    noise = np.divide(state.gain**2 * rates, degrees, out=np.zeros_like(degrees), where=degrees > 0)
    for index, name in enumerate(layout.names):
        assumption = partial(Assumption, population=name)
        floor = max(float(rates[index]), RATE.floor)
        yield _one_spike(layout, name, float(rates[index]))
        yield from _short_memory(layout, name)
        if state.moments:
            sd = math.sqrt(max(state.moments.covariance[index, index], 0))
            yield assumption(
                name="Gaussian activity", quantity="sqrt(c)/rate", value=sd / floor, limit=0.33
            )
        if among := float(spread.among_neurons[index]):
            yield assumption(
                name="neurons alike",
                quantity="sd of the rate among neurons/rate",
                value=among / floor,
                limit=0.3,
            )
        if not noise[index].sum() > 0:
            continue
        shares = noise[index] / noise[index].sum()
        yield assumption(
            name="sparse connections",
            quantity="in-degree/size of the source",
            value=float(shares @ np.minimum(degrees[index] / layout.sizes, 1)),
            limit=0.2,
        )
        if cvs:
            gaps = [abs(cvs.get(source, 1.0) ** 2 - 1) for source in layout.names]
            yield assumption(
                name="Poisson-like input",
                quantity="|CV^2 - 1| of the sources",
                value=float(shares @ gaps),
                limit=0.3,
            )


def of_course(layout: Layout, rates: Floats) -> Iterator[Assumption]:
    lag = min(max(round(layout.time_scale / np.diff(layout.times)[0]), 1), len(rates) - 1)
    for name, own in zip(layout.names, rates.T, strict=True):
        yield _one_spike(layout, name, float(own.max()))
        yield from _short_memory(layout, name)
        change = float(np.sqrt(np.mean((own[lag:] - own[:-lag]) ** 2)))
        yield Assumption(
            name="slow drive",
            quantity="RMS change of the rate in T/mean rate",
            value=change / max(float(own.mean()), RATE.floor),
            limit=0.1,
            population=name,
        )


def _one_spike(layout: Layout, name: str, rate: float) -> Assumption:
    value = rate * layout.time_scale
    return Assumption(
        name="one spike in T", quantity="rate * T", value=value, limit=0.25, population=name
    )


def _short_memory(layout: Layout, name: str) -> Iterator[Assumption]:
    population = layout.model.population(name)
    adaptation = getattr(population.neuron, "adaptation", ())
    times = [each.time_constant.mean for each in adaptation if each.jump.mean or each.coupling.mean]
    for each in (each for each in layout.model.projections if each.target == name):
        receptor = population.receptor(each.receptor)
        times.append(
            receptor.time_constant.mean + (receptor.rise_time.mean if receptor.rise_time else 0)
        )
    if any(times):
        yield Assumption(
            name="short memory",
            quantity="slowest recurrent synapse or adaptation/T",
            value=round(max(times) / layout.time_scale, 9),
            limit=2.0,
            population=name,
        )


def _no_pattern(layout: Layout, gain: Floats) -> Iterator[Assumption]:
    """Sparse random wiring has large eigenvalues too, so a pattern must stand out from those."""
    projections = layout.model.projections
    if not any(each.rule.kind is RuleKind.STRUCTURED for each in projections):
        return
    random, wired, shuffled = np.random.default_rng(0), [], []
    for each in projections:
        edges, pair = (
            each.edges(),
            (layout.names.index(each.target), layout.names.index(each.source)),
        )
        wired.append((*pair, edges.targets, edges.sources))
        shuffled.append((*pair, edges.targets, random.permutation(edges.sources)))
    quantity = "leading gain among neurons, over 1 or what shuffled wiring gives"
    try:
        value = pattern_gain(gain, layout.sizes, wired)
        if value > 1:
            value /= max(_BULK_MARGIN * pattern_gain(gain, layout.sizes, shuffled), 1)
    except ArithmeticError as failure:
        value, quantity = math.inf, str(failure)
    yield Assumption(name=NO_PATTERN, quantity=quantity, value=value, limit=1.0)
