"""Unconnected leaky neurons, simulated as an independent check of the formulas."""

import numpy as np

from meanfield_bridge.arrays import Floats
from meanfield_bridge.theory.diffusion import Neuron


def simulated_intervals(neuron: Neuron, mean: float, sigma: float, *, count: int) -> Floats:
    """Exact Gaussian steps, with crossings inside a step drawn from the Brownian bridge."""
    random = np.random.default_rng(1)
    step = 0.005

    def advance(potential: Floats, time: float) -> Floats:
        sd = sigma * np.sqrt(-np.expm1(-2 * time) / 2)
        return mean + (potential - mean) * np.exp(-time) + sd * random.normal(size=potential.size)

    potential = np.full(count, float(neuron.reset))
    if not neuron.clamped:
        potential = advance(potential, neuron.refractory_period / neuron.time_constant)
    waits = [np.zeros(np.sum(potential > neuron.threshold))]
    potential = potential[potential <= neuron.threshold]
    while potential.size:
        later = advance(potential, step)
        margins = (neuron.threshold - potential) * np.maximum(neuron.threshold - later, 0)
        fired = random.uniform(size=later.size) < np.exp(-2 * margins / (sigma**2 * step))
        waits.append(np.full(fired.sum(), (len(waits) - 0.5) * step))
        potential = later[~fired]
    return neuron.refractory_period + neuron.time_constant * random.permutation(np.hstack(waits))
