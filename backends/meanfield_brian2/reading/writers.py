"""Which variables are changed by events, as opposed to by their own equations."""

from functools import lru_cache

from meanfield_brian2 import bundle
from meanfield_brian2.reading.schedules import assigned_names, operations
from meanfield_brian2.reading.scope import Captured


def synaptic_key(captured: Captured, synapses: bundle.Synapses, name: str) -> str:
    """The "object.variable" that a name in synaptic code refers to."""
    if f"{synapses.name}.{name}" in captured.run.arrays:
        return f"{synapses.name}.{name}"
    if name.endswith("_pre"):
        return f"{synapses.source.group}.{name.removesuffix('_pre')}"
    return f"{synapses.target.group}.{name.removesuffix('_post')}"


def synaptic_code(captured: Captured, synapses: bundle.Synapses) -> list[str]:
    """That of its pathways and of its operations."""
    regular = operations(captured, synapses.name)
    return [each.code for each in synapses.pathways] + [each.code for each in regular]


def summed_equations(captured: Captured, synapses: bundle.Synapses) -> list[bundle.Equation]:
    return [
        each
        for each in synapses.equations
        if captured.is_active(f"{synapses.name}_summed_variable_{each.name}")
    ]


@lru_cache(maxsize=2)
def written_by_input(captured: Captured) -> set[str]:
    """What synapses, sums and Poisson input change."""
    network = captured.network
    keys = {
        f"{source.target.group}.{source.variable}"
        for source in network.inputs.values()
        if captured.is_active(source.name)
    }
    for synapses in network.synapses.values():
        codes = [each.code for each in synapses.pathways if captured.is_active(each.name)]
        names = [name for code in codes for name in assigned_names(code)]
        names += [each.name for each in summed_equations(captured, synapses)]
        keys |= {synaptic_key(captured, synapses, name) for name in names}
    return keys


@lru_cache(maxsize=2)
def written_by_events(captured: Captured, regular: bool = False) -> set[str]:
    """That, and what resets change; and `run_regularly` too, with `regular`."""
    network, keys = captured.network, set(written_by_input(captured))
    for group in network.groups.values():
        codes = getattr(group, "event_codes", {}).values()
        keys |= {f"{group.name}.{name}" for code in codes for name in assigned_names(code)}
    for operation in network.operations.values() if regular else ():
        names = list(assigned_names(operation.code))
        if isinstance(operation.owner, bundle.Part):
            keys |= {f"{operation.owner.group}.{name}" for name in names}
        elif operation.owner in network.synapses:
            keys |= {synaptic_key(captured, network.synapses[operation.owner], n) for n in names}
    return keys
