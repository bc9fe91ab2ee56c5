"""The Fokker-Planck equation's two forms for small noise; Cai et al. (2012), section 2.5.4.

They are written for any conductances, and equal the paper's for one.
"""

import math
from functools import partial

import numpy as np

from meanfield_bridge.arrays import Floats
from meanfield_bridge.theory.kinetic.level import Evolver, Level, Responder, Response, cells
from meanfield_bridge.theory.kinetic.mean_driven import MeanDriven, noiseless
from meanfield_bridge.theory.kinetic.network import Neuron, means_and_powers

_CELLS = 256
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)
_LOWEST_BARRIER, _THICKEST_LAYER = 2.0, 0.2
_ONLY_STEADY = "an asymptotic form is for a steady drive"


class RareEscape(Level):
    """The fluctuation-driven form: a Gaussian density (eq. 2.76) that leaks (eq. 2.75)."""

    def responder(self, neuron: Neuron, resolution: int) -> Responder:
        return partial(_rare_escape, neuron, cells(neuron, _CELLS, resolution, graded=False)[0])

    def evolver(
        self, neuron: Neuron, resolution: int, step: float, inputs: Floats, rests: Floats
    ) -> Evolver:
        raise ValueError(_ONLY_STEADY)


class BoundaryLayer(MeanDriven):
    """The mean-driven form: that limit's rate, and a layer at the threshold (eq. 2.78)."""

    def responder(self, neuron: Neuron, resolution: int) -> Responder:
        return partial(_boundary_layer, neuron)

    def evolver(
        self, neuron: Neuron, resolution: int, step: float, inputs: Floats, rests: Floats
    ) -> Evolver:
        raise ValueError(_ONLY_STEADY)


def _diffusion(neuron: Neuron, powers: Floats, potentials: Floats) -> Floats:
    return np.asarray((neuron.reversals - potentials[:, None]) ** 2 @ powers + 1e-200)


def _rare_escape(neuron: Neuron, faces: Floats, cumulants: Floats) -> Response:
    means, powers = means_and_powers(cumulants)
    goal, time_constant = neuron.relaxation(means)
    gap = max(neuron.threshold - goal, 0.0)
    climb = gap * (_NODES + 1) / 2
    barrier = gap / 2 * float(_WEIGHTS @ (climb / _diffusion(neuron, powers, goal + climb)))
    barrier /= time_constant
    there, here = time_constant * _diffusion(neuron, powers, np.array([neuron.threshold, goal]))
    rate = gap / math.sqrt(there) * math.exp(-barrier)
    # Past its peak the formula falls again, which would add false states.
    rate = (rate if barrier > 0.5 else math.exp(-0.5)) / math.sqrt(2 * math.pi) / time_constant
    exponents = ((faces[1:] + faces[:-1]) / 2 - goal) ** 2 / (2 * here)
    shares = np.exp(exponents.min() - exponents) * np.diff(faces)
    doubt = (
        f"the fluctuation-driven form needs a barrier of {_LOWEST_BARRIER:g} times the noise, "
        f"and here it is {barrier:.2g}"
    )
    return Response(
        rate=rate / (1 + rate * neuron.refractory_period),
        faces=faces,
        shares=shares / shares.sum(),
        doubt=doubt * (barrier < _LOWEST_BARRIER),
    )


def _boundary_layer(neuron: Neuron, cumulants: Floats) -> Response:
    means, powers = means_and_powers(cumulants)
    limit, (goal, time_constant) = noiseless(neuron, means), neuron.relaxation(means)
    excess, shares = goal - neuron.threshold, limit.shares
    doubt = "the mean-driven form needs a mean input above the threshold"
    if excess > 0:
        layer = time_constant * _diffusion(neuron, powers, np.array([neuron.threshold]))[0] / excess
        shares = shares * -np.expm1((limit.potentials - neuron.threshold) / layer)
        share = layer / min(excess, neuron.threshold - neuron.reset)
        doubt = (
            f"the mean-driven form needs a layer under {_THICKEST_LAYER:g} of the distance to the "
            f"reset and of the excess drive, and here it is {share:.2g}"
        ) * bool(share > _THICKEST_LAYER)
    return Response(rate=limit.rate, faces=limit.faces, shares=shares / shares.sum(), doubt=doubt)
