"""The equation to first order, with adaptation as a slow variable; di Volo et al. (2019)."""

from collections.abc import Iterator
from dataclasses import replace

from meanfield_bridge.arrays import Floats
from meanfield_bridge.extension import Assumption, Options
from meanfield_bridge.model import Feature, NetworkModel, drive_changes
from meanfield_bridge.predictors.circuit import (
    DENSITY_COVERS,
    Couplings,
    MeanField,
    density_assumptions,
    noisy_cells,
)
from meanfield_bridge.theory.mean_field import Circuit, Instantaneous

_ADAPTATION = {Feature.ADAPTATION_CURRENT, Feature.ADAPTATION_CONDUCTANCE}
_STEPS_IN_T = 20


def is_wanted(model: NetworkModel, options: Options) -> bool:
    """A measured transfer function has the adaptation in its steady states, but not in time."""
    features, chosen = model.features.keys(), options.values["transfer"]
    if not (_ADAPTATION & features and features <= DENSITY_COVERS):
        return False
    return chosen in ("siegert", "shifted") or (chosen == "auto" and drive_changes(model))


def mean_field(model: NetworkModel, options: Options) -> MeanField:
    couplings = Couplings(model, options)
    scale, size = float(options.values["time_scale"]), len(couplings.names)
    shifted = options.values["transfer"] != "siegert"
    # T stands for all delays and filters, as in the equation without adaptation.
    synapses = tuple(
        replace(
            each,
            delay=0.0,
            rise=0.0,
            decay=scale * (each.source < size),
            noise_time=each.noise_time * shifted,
        )
        for each in couplings.synapses
    )
    cells = noisy_cells(couplings)
    populations = Instantaneous(cells=cells, step=1e-9)
    circuit = Circuit(populations=populations, synapses=synapses, step=scale / _STEPS_IN_T)
    coarse = replace(populations, resolution=populations.resolution // 2)

    def assumptions(rates: Floats, drive: Floats) -> Iterator[Assumption]:
        whole = replace(circuit, synapses=couplings.synapses)
        yield from density_assumptions(couplings, whole, populations, rates, drive)
        for name, own in zip(couplings.names, cells, strict=True):
            if own.adaptation:
                yield Assumption(
                    name="slow adaptation",
                    quantity="membrane time constant/that of the adaptation",
                    value=own.time_constant / min(each.time_constant for each in own.adaptation),
                    limit=0.2,
                    population=name,
                )

    return MeanField(
        couplings=couplings,
        circuit=circuit,
        coarser=replace(circuit, populations=coarse, step=2 * circuit.step),
        assumptions=assumptions,
    )
