"""The density of potentials in time: for adaptation, a changing drive, and cycles."""

from dataclasses import replace
from functools import partial

from meanfield_bridge.extension import Options
from meanfield_bridge.model import Feature, NetworkModel
from meanfield_bridge.predictors.circuit import (
    Couplings,
    MeanField,
    density_assumptions,
    noisy_cells,
)
from meanfield_bridge.theory.mean_field import Circuit, Density

NEED_A_DENSITY = frozenset(
    {
        *(Feature.ADAPTATION_CURRENT, Feature.ADAPTATION_CONDUCTANCE),
        *(Feature.STIMULUS, Feature.TIME_VARYING_DRIVE),
    }
)
_STEP = 1e-4


def mean_field(model: NetworkModel, options: Options) -> MeanField:
    couplings = Couplings(model, options)
    tested = 0.0 if options.textbook else model.time_step
    density = Density(cells=noisy_cells(couplings), step=_STEP, tested_every=tested)
    circuit = Circuit(populations=density, synapses=couplings.synapses, step=_STEP)
    coarse = replace(density, step=2 * _STEP, resolution=density.resolution // 2)
    return MeanField(
        couplings=couplings,
        circuit=circuit,
        coarser=replace(circuit, populations=coarse, step=2 * _STEP),
        assumptions=partial(density_assumptions, couplings, circuit, density),
    )
