"""Warnings where Brian2 does something other than the script's author probably meant."""

from collections.abc import Iterator

import numpy as np

from meanfield_brian2 import bundle
from meanfield_brian2.reading.scope import Captured
from meanfield_bridge.extension import quantity
from meanfield_bridge.model import (
    BinaryNeuron,
    GeneralNeuron,
    Kernel,
    NetworkModel,
    PoissonDrive,
    Population,
    Projection,
    Spread,
)

_NOTICEABLE = 0.05


def pitfalls(model: NetworkModel, captured: Captured) -> list[str]:
    found = [
        (captured.bundle.place(owner), f"the constant {name} is NaN.")
        for owner, namespace in captured.network.namespaces.items()
        for name, each in namespace.items()
        if isinstance(each, bundle.Constant) and np.isnan(each.value)
    ]
    for drive in model.drives:
        if isinstance(drive, PoissonDrive):
            found += [(drive.place, each) for each in _of_drive(drive, model)]
    for population in model.populations:
        found += [(population.place, each) for each in _of_population(population, model)]
    for projection in model.projections:
        found += [(projection.place, each) for each in _of_projection(projection, model)]
    return list(dict.fromkeys(f"{place}: {text}" if place else text for place, text in found))


def _of_drive(drive: PoissonDrive, model: NetworkModel) -> Iterator[str]:
    step, rate = model.time_step, drive.rate.maximum
    if drive.rate_course is not None:
        rate = drive.rate_course.values(model.start + np.linspace(0, model.duration, 2001)).max()
    at_step, way_out = (
        f"at dt = {quantity(step, 's')}",
        "Use more sources at a lower rate, or a smaller dt.",
    )
    if rate * step >= 1:
        yield (
            f"{drive.name!r} asks for {quantity(rate, 'Hz')}, but {at_step} a source can give at "
            f"most {quantity(1 / step, 'Hz')}, and then without noise. {way_out}"
        )
    elif rate * step > _NOTICEABLE:
        yield (
            f"{drive.name!r} fires at most once in a step, so at {quantity(rate, 'Hz')} and "
            f"{at_step} it has {1 - rate * step:.0%} of the variance of Poisson input. {way_out}"
        )


def _off_grid(time: Spread, step: float, rounded: float) -> bool:
    return not time.varies and abs(rounded - time.mean) > max(1e-3 * step, _NOTICEABLE * time.mean)


def _of_population(population: Population, model: NetworkModel) -> Iterator[str]:
    neuron, step = population.neuron, model.time_step
    for receptor in population.receptors:
        fastest = (receptor.rise_time or receptor.time_constant).minimum
        if (
            population.method == "euler"
            and 0 < fastest < 2 * step
            and receptor.kernel is not Kernel.RECTANGULAR
        ):
            yield (
                f"{receptor.name} decays in {quantity(fastest, 's')}, which Euler's method cannot "
                f"follow at dt = {quantity(step, 's')}. Use a smaller dt."
            )
    if isinstance(neuron, BinaryNeuron):
        yield (
            "the spikes of binary neurons are their updates, so rates and intervals say nothing "
            "of their state. Read `activity`."
        )
        return
    if isinstance(neuron, GeneralNeuron) or not neuron.refractory_period.maximum > 0:
        return
    if not neuron.clamped and neuron.reset is not None:
        yield (
            f"{population.potential} keeps integrating during the "
            "refractory period. To hold it at the reset, add (unless refractory) to its equation."
        )
    kept = step * np.floor(neuron.refractory_period.mean / step + 1e-3)
    if model.legacy_refractoriness:
        kept = 1 / model.highest_rate(population.name)
        if _off_grid(neuron.refractory_period, step, kept):
            yield f"with legacy timing, the refractory period lasts {quantity(kept, 's')}."
    elif _off_grid(neuron.refractory_period, step, kept):
        yield f"the refractory period is rounded down to {quantity(kept, 's')}."


def _of_projection(projection: Projection, model: NetworkModel) -> Iterator[str]:
    kept = model.time_step * np.floor(projection.delay.mean / model.time_step + 0.5)
    if _off_grid(projection.delay, model.time_step, kept):
        yield f"the delay of {projection.name!r} is rounded to {quantity(kept, 's')}."
    receptor = model.population(projection.target).receptor(projection.receptor)
    if receptor.reversal_potential is not None and projection.weight.maximum < 0:
        yield f"{projection.name!r} adds a negative conductance, which no synapse can."
