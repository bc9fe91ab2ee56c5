"""The map from rates to inputs and back, for leaky neurons with currents in continuous time."""

import math
from collections.abc import Callable

import numpy as np

from meanfield_bridge.arrays import Floats
from meanfield_bridge.theory.diffusion.network import FILTER_SHIFT, Input, Network
from meanfield_bridge.theory.diffusion.neuron import Neuron
from meanfield_bridge.theory.diffusion.stationary import firing_rate, rate_slope


class RateMap:
    """A network as arrays. The last axis of every argument runs over populations.

    The filter's shift is taken off the mean, which is the same as adding it to threshold and reset.
    """

    def __init__(self, network: Network) -> None:
        self.network = network
        self.size = size = len(network.neurons)
        self.time_constants = np.array([neuron.time_constant for neuron in network.neurons])
        self.thresholds = np.array([neuron.threshold for neuron in network.neurons])
        self.gaps = self.thresholds - [neuron.reset for neuron in network.neurons]
        # Indexed [moment, target, source]; the last source is the outside, with a rate of 1.
        table = np.zeros((3, size, size + 1))
        for entry in network.inputs:
            source = size if entry.source is None else entry.source
            table[:, entry.target, source] += self.moments_of(entry)
        self.coupling, self.outside = table[:, :, :size], table[:, :, size]
        self._alike: dict[Neuron, list[int]] = {}
        for index, neuron in enumerate(network.neurons):
            self._alike.setdefault(neuron, []).append(index)

    def moments_of(self, entry: Input) -> Floats:
        """What an input adds to the mean, to the variance, and to the shift times sigma."""
        slowness = math.sqrt(entry.filter_time / self.time_constants[entry.target])
        shift = FILTER_SHIFT * slowness * entry.variance if self.network.filter_shift else 0.0
        return np.array([entry.mean, entry.variance, shift])

    def inputs(self, rates: Floats) -> tuple[Floats, Floats]:
        """The shifted mean and the variance that these rates cause."""
        mean, variance, shift = self._moments(rates)
        return mean - shift / np.sqrt(np.where(variance > 0, variance, 1)), variance

    def input_slopes(self, rates: Floats) -> tuple[Floats, Floats]:
        """Derivatives of `inputs`, indexed [..., target, source]."""
        return self.shifted(rates, *self.coupling), self.coupling[1]

    def shifted(self, rates: Floats, mean: Floats, variance: Floats, shift: Floats) -> Floats:
        """Change of the shifted mean for small changes of the moments, each [target, change]."""
        _, total_variance, total_shift = self._moments(rates)
        # The shift grows like sigma, so its slope would be infinite without noise.
        floor = np.maximum(total_variance, (1e-9 * self.gaps) ** 2)[..., None]
        through_sigma = total_shift[..., None] / (2 * floor) * variance
        return np.asarray(mean - (shift - through_sigma) / np.sqrt(floor))

    def rates(self, mean: Floats, variance: Floats) -> Floats:
        return self._each(firing_rate, mean, variance)

    def response(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats, Floats]:
        """Rates, and their derivatives by the mean and by the variance."""
        step = 1e-7 * (variance + (mean - self.thresholds) ** 2 + (1e-9 * self.gaps) ** 2)
        rates, raised = self.rates(np.stack([mean, mean]), np.stack([variance, variance + step]))
        return rates, self._each(rate_slope, mean, variance), (raised - rates) / step

    def gain(self, rates: Floats, by_mean: Floats, by_variance: Floats) -> Floats:
        """Derivative of output rates by input rates, indexed [..., target, source]."""
        mean_slopes, variance_slopes = self.input_slopes(rates)
        return by_mean[..., None] * mean_slopes + by_variance[..., None] * variance_slopes

    def _moments(self, rates: Floats) -> list[Floats]:
        pairs = zip(self.coupling, self.outside, strict=True)
        return [rates @ coupling.T + outside for coupling, outside in pairs]

    def _each(
        self, function: Callable[[Neuron, Floats, Floats], Floats], mean: Floats, variance: Floats
    ) -> Floats:
        values = np.empty(mean.shape)
        sigma = np.sqrt(variance)
        for neuron, members in self._alike.items():
            values[..., members] = function(neuron, mean[..., members], sigma[..., members])
        return values
