"""Makes the populations of a group, once it is divided, and names them."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from meanfield_brian2 import bundle
from meanfield_brian2.reading.drafts import Draft, pick
from meanfield_brian2.reading.expressions import Unreadable
from meanfield_brian2.reading.neurons import GroupReading
from meanfield_brian2.reading.scope import Captured
from meanfield_bridge.model import (
    BinaryNeuron,
    GeneralNeuron,
    Kernel,
    Neuron,
    Population,
    Receptor,
    Spread,
)

_FILTERED = (Kernel.EXPONENTIAL, Kernel.ALPHA, Kernel.TWO_STAGE)
_UNITS = {(2, 1, -3, -1, 0, 0, 0): "V", (0, 0, 0, 1, 0, 0, 0): "A", (0, 0, -1, 0, 0, 0, 0): "Hz"}


def group_names(captured: Captured) -> dict[str, str]:
    """A group that the script does not name goes by its order of creation."""
    origins = captured.bundle.origins
    groups = [name for name in origins if name in captured.network.groups]
    return {name: origins[name].label or f"group{n}" for n, name in enumerate(groups, 1)}


def part_names(captured: Captured, group: str, members: list[np.ndarray]) -> list[str]:
    whole = group_names(captured)[group]
    if len(members) == 1:
        return [whole]
    named = {
        (part.start, part.stop): label
        for label, part in reversed(captured.bundle.parts.items())
        if part.group == group
    }
    names = []
    for number, neurons in enumerate(members, 1):
        start, stop = int(neurons[0]), int(neurons[-1]) + 1
        contiguous = stop - start == neurons.size
        unnamed = f"{whole}[{start}:{stop}]" if contiguous else f"{whole}[part {number}]"
        names.append(named.get((start, stop), unnamed) if contiguous else unnamed)
    return names


def population(
    group: GroupReading, name: str, neurons: np.ndarray, receptors: Iterable[Draft[Receptor]]
) -> Population:
    captured, spec = group.scope.captured, group.spec
    equations = captured.equations(spec.name)
    dimensions = equations[group.potential_name].dimensions if group.potential_name else ()
    fixed = {
        each: captured.array(key)[neurons].astype(float)
        for each in equations
        if (key := f"{spec.name}.{each}") in captured.run.arrays and key not in captured.changing
        if captured.constant(key) is None
    }
    rests = group.neuron["offset"] if group.neuron["rest"] is None else group.neuron["rest"]
    own = tuple(each.of(neurons) for each in receptors)
    return Population(
        name=name,
        size=neurons.size,
        neuron=_without_idle_adaptation(group.neuron.of(neurons)),
        receptors=own,
        group=spec.name,
        indices=neurons,
        potential=group.potential_name,
        potential_unit=_UNITS.get(dimensions, ""),  # type: ignore[arg-type]
        properties={each: values for each, values in fixed.items() if np.ptp(values) > 0},
        rests=rests[neurons] if np.ndim(rests) else None,
        inlets=_inlets(group, own, neurons),
        equations=_equations(captured, spec),
        method=captured.run.methods.get(spec.name, ""),
        place=captured.bundle.place(spec.name),
    )


def _inlets(
    group: GroupReading, receptors: Sequence[Receptor], neurons: np.ndarray
) -> dict[str, dict[str, float]]:
    """Two exponentials that were merged into one receptor are named by their difference."""
    filtered = (each for each in receptors if each.kernel in _FILTERED)
    variables = {each.name: each.name.split(" - ") for each in filtered}
    uses, found = Counter(name for names in variables.values() for name in names), {}
    for receptor, names in variables.items():
        symbols = list(map(group.symbol, names))
        if any(s not in group.scope.states or group.scope.states[s].route for s in symbols):
            continue
        try:
            gains = [Spread.of(pick(group.port(each).gain, neurons)) for each in symbols]
        except Unreadable:
            continue
        if not any(each.varies for each in gains) and all(uses[name] == 1 for name in names):
            found[receptor] = {name: each.mean for name, each in zip(names, gains, strict=True)}
    return found


def _without_idle_adaptation(neuron: Neuron) -> Neuron:
    if isinstance(neuron, GeneralNeuron | BinaryNeuron):
        return neuron
    acting = (
        each for each in neuron.adaptation if each.jump.mean_square or each.coupling.mean_square
    )
    return replace(neuron, adaptation=tuple(acting))


def _equations(captured: Captured, spec: bundle.Neurons) -> str:
    lines = [
        " ".join(each.text.split()) + "".join(f" ({flag})" for flag in each.flags)
        for each in spec.equations
        if each.expression
    ]
    lines.append(f"threshold: {spec.events['spike']}")
    if reset := spec.event_codes.get("spike", "").strip():
        lines.append(f"reset: {'; '.join(filter(None, map(str.strip, reset.splitlines())))}")
    if spec.refractory is not None:
        lines.append(f"refractory: {spec.refractory}{' s' * isinstance(spec.refractory, float)}")
    return "\n".join(lines)
