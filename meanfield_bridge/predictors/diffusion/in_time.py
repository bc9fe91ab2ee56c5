"""The density of potentials in time: for adaptation, a changing drive, and cycles."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from meanfield_bridge.arrays import Floats
from meanfield_bridge.extension import Assumption, Options
from meanfield_bridge.model import Feature, NetworkModel
from meanfield_bridge.predictors.circuit import Couplings, MeanField, noisy_cells
from meanfield_bridge.theory.mean_field import Circuit, Density

NEED_A_DENSITY = frozenset(
    {
        *(Feature.ADAPTATION_CURRENT, Feature.ADAPTATION_CONDUCTANCE),
        *(Feature.STIMULUS, Feature.TIME_VARYING_DRIVE),
    }
)
_STEP = 1e-4


def mean_field(model: NetworkModel, options: Options) -> MeanField:
    couplings = Couplings(model, textbook=options.textbook)
    tested = 0.0 if options.textbook else model.time_step
    density = Density(cells=noisy_cells(couplings), step=_STEP, tested_every=tested)
    circuit = Circuit(populations=density, synapses=couplings.synapses, step=_STEP)
    coarse = replace(density, step=2 * _STEP, resolution=density.resolution // 2)
    return MeanField(
        couplings=couplings,
        circuit=circuit,
        coarser=replace(circuit, populations=coarse, step=2 * _STEP),
        assumptions=partial(_assumptions, couplings, circuit, density),
    )


def _assumptions(
    couplings: Couplings, circuit: Circuit, density: Density, rates: Floats, drive: Floats
) -> Iterator[Assumption]:
    x, wiring = circuit.inputs(rates, drive), circuit.wiring
    potentials = density.potentials(density.settled(wiring, x, rates)[1])
    intensities = wiring.intensities(x, potentials)
    totals = np.maximum(intensities @ wiring.onto, 1e-300)
    slowness = (intensities * np.sqrt(wiring.of.noise_time)) @ wiring.onto / totals
    forces = np.where(wiring.conducts, wiring.reversals - potentials[wiring.targets], 1.0)
    jumps = (
        np.abs(forces) * wiring.of.variance / np.where(wiring.of.weight, wiring.of.weight, np.inf)
    )
    for n, (name, cells) in enumerate(zip(couplings.names, density.cells, strict=True)):
        named = partial(Assumption, population=name)
        time = 1 / (1 / cells.time_constant + max(float(wiring.means(x)[1][n]), 0))
        sigma, gap = float(np.sqrt(totals[n] * time)), cells.threshold - cells.reset
        yield named(
            name="fast synapses",
            quantity="sqrt(tau_s/tau_m)",
            value=slowness[n] / time**0.5,
            limit=0.3,
        )
        yield named(
            name="small jumps",
            quantity="jump/(threshold - reset)",
            value=float((intensities * np.abs(jumps)) @ wiring.onto[:, n] / totals[n] / gap),
            limit=0.1,
        )
        if cells.adaptation:
            pulls = [
                each.jump
                * abs(
                    1
                    if each.reversal_potential is None
                    else each.reversal_potential - potentials[n]
                )
                for each in cells.adaptation
            ]
            yield named(
                name="mean adaptation",
                quantity="shift of the mean input by one spike's adaptation/sigma",
                value=float(np.abs(pulls).sum() * time / sigma),
                limit=0.5,
            )
