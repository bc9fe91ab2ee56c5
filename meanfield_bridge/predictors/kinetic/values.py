"""A population's observables, from the rates and densities of its patches on two grids."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from meanfield_bridge.arrays import Floats
from meanfield_bridge.extension import Value
from meanfield_bridge.observables import RATE, RATE_PROFILE, V_DENSITY, V_MEAN, V_SD
from meanfield_bridge.predictors.kinetic.tissue import Tissue
from meanfield_bridge.theory.kinetic import Neuron, Response

OBSERVABLES = (RATE, V_MEAN, V_SD, V_DENSITY, RATE_PROFILE)


def of_patches(
    tissue: Tissue,
    rates: Floats,
    errors: Floats,
    fine: Sequence[Response],
    coarse: Sequence[Response],
) -> Iterator[Value]:
    for number, population in enumerate(tissue.model.populations):
        part, shares, name = (
            tissue.patches.part(number),
            tissue.patches.shares(number),
            population.name,
        )
        yield Value(
            population=name,
            observable=RATE,
            value=float(rates[part] @ shares),
            stderr=float(errors[part] @ shares),
        )
        neuron = tissue.neurons[part.start]
        held = rates[part] * neuron.refractory_period
        (mean, sd), rough = (
            shares @ [_moments(neuron, *each) for each in zip(own[part], held, strict=True)]
            for own in (fine, coarse)
        )
        gaps = np.abs([mean, sd] - rough)
        yield Value(population=name, observable=V_MEAN, value=float(mean), stderr=float(gaps[0]))
        yield Value(population=name, observable=V_SD, value=float(sd), stderr=float(gaps[1]))
        yield _density(
            name, fine[part], shares * (1 - held), float(gaps.sum() / (2.6 * sd + 1e-300))
        )
        yield from _profiles(tissue, number, rates[part], errors[part])


def _moments(neuron: Neuron, response: Response, held: float) -> Floats:
    """The mean and the sd of the potential, which is at the reset while it is held."""
    potentials = np.append(response.potentials, neuron.reset)
    shares = np.append(response.shares * (1 - held), held)
    mean, within = shares @ potentials, shares[:-1] @ np.diff(response.faces) ** 2 / 12
    return np.array([mean, np.sqrt(shares @ (potentials - mean) ** 2 + within)])


def _density(name: str, responses: Sequence[Response], weights: Floats, error: float) -> Value:
    """`error` is how far the quantiles may be off, as a share of the potential's range."""
    if any(each.faces[0] == each.faces[-1] for each in responses):
        return Value.missing(
            name, V_DENSITY, "Without noise, silent neurons all have one potential."
        )
    faces = max((each.faces for each in responses), key=np.ptp)
    faces = faces[:: max(faces.size // 256, 1)]
    below = [np.interp(faces, each.faces, np.cumsum([0, *each.shares])) for each in responses]
    density = np.maximum(np.diff(weights @ below / weights.sum()), 0) / np.diff(faces)
    x = np.concatenate([faces[:1], (faces[1:] + faces[:-1]) / 2, faces[-1:]])
    typical = float(density**2 @ np.diff(faces))
    return Value(
        population=name,
        observable=V_DENSITY,
        x=x,
        value=np.pad(density, 1, "edge"),
        stderr=error * typical,
    )


def _profiles(tissue: Tissue, number: int, rates: Floats, errors: Floats) -> Iterator[Value]:
    population, patches = tissue.model.populations[number], tissue.patches
    shares = patches.shares(number)
    for axis in (each for each in patches.axes if each in population.properties):
        assert axis is not None
        positions = patches.means(number, population.properties[axis])
        # On a plane, the patches of one row have nearly the same position along it.
        order, rows = np.argsort(positions), round(positions.size ** (1 / len(patches.axes)))
        groups = np.array_split(order, rows)
        x, curve = (
            np.array([np.average(each[own], weights=shares[own]) for own in groups])
            for each in (positions, rates)
        )
        if rows > 1 and (np.diff(x) > 0).all():
            yield Value(
                population=population.name,
                observable=RATE_PROFILE,
                x=x,
                value=curve,
                stderr=float(errors @ shares),
                axis=axis,
            )


def widened(values: Sequence[Value], rougher: Sequence[Value]) -> Iterator[Value]:
    """With the change from fewer patches in their errors."""
    others = {(each.population, each.observable, each.axis): each for each in rougher}
    for each in values:
        other = others.get((each.population, each.observable, each.axis))
        if (
            other is None
            or other.value is None
            or each.value is None
            or each.observable == V_DENSITY
        ):
            yield each
            continue
        own = each.value if each.x is None else np.interp(np.asarray(other.x), each.x, each.value)
        gap = float(np.sqrt(np.mean((own - np.asarray(other.value)) ** 2)))
        yield replace(each, stderr=float(np.hypot(each.stderr, gap)))
