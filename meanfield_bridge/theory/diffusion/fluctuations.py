"""What a recording of a stable state's population rates would show."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.signal import find_peaks

from meanfield_bridge.arrays import Complexes, Floats
from meanfield_bridge.theory.diffusion.dynamics import Dynamics
from meanfield_bridge.theory.diffusion.sampling import refine

_HIGHEST = 1000.0  # Hz
_LEAST_PROMINENCE = 0.1  # In the logarithm of the power.


class Fluctuations:
    """The `cross_spectra` at `frequencies` up to 1 kHz, which linear interpolation can follow.

    Raises ArithmeticError if their peaks are too sharp to resolve.
    """

    def __init__(self, dynamics: Dynamics) -> None:
        self._dynamics, step = dynamics, dynamics.network.time_step
        seen: dict[float, Complexes] = {}

        def powers(frequencies: Floats) -> Floats:
            matrices = dynamics.cross_spectra(frequencies)
            seen.update(zip(frequencies.tolist(), matrices, strict=True))
            return np.array(np.einsum("fpp->fp", matrices).real)

        grid = dynamics.grid(min(_HIGHEST, 0.5 / step) if step else _HIGHEST)
        self.frequencies, self.spectra = refine(
            powers, grid, tolerance=0.02, most=dynamics.most_frequencies
        )
        self.cross_spectra = np.array([seen[each] for each in self.frequencies.tolist()])

    def peaks(self, population: int, highest: float = 500.0) -> Floats:
        """The frequencies at which a population's spectrum peaks, the tallest peak first."""
        logs = np.log(np.maximum(self.spectra[:, population], 1e-300))
        found = find_peaks(logs, prominence=_LEAST_PROMINENCE)[0]
        tops = []
        for index in found[np.argsort(-logs[found])]:
            around = slice(index - 1, index + 2)
            bend, slope, _ = np.polyfit(
                self.frequencies[around] - self.frequencies[index], logs[around], 2
            )
            tops.append(self.frequencies[index] - slope / (2 * bend))
        return np.array([each for each in tops if each <= highest])

    def binned_covariance(self, width: float, bins: ArrayLike = 0) -> Floats:
        """Of a's rate in a bin of `width` and b's so many `bins` later, indexed [..., a, b]."""
        floor = np.diag(self._dynamics.state.rates / self._dynamics.network.sizes)
        return self._binned(self.cross_spectra.swapaxes(1, 2), floor, width, np.asarray(bins))

    def pair_correlations(self, width: float) -> Floats:
        """Of two neurons' counts in each population; NaN where there are no two that fire."""
        dynamics, sizes = self._dynamics, np.array(self._dynamics.network.sizes)
        own = dynamics.neuron_spectra(self.frequencies)
        alone = self._binned(own, dynamics.state.rates, width, np.array(0))
        together = sizes * np.diag(self.binned_covariance(width))
        scale = alone * (sizes - 1)
        return np.asarray((together - alone) / np.where(scale > 0, scale, np.nan))

    def _binned(
        self, spectra: Complexes | Floats, floor: Floats, width: float, bins: np.ndarray
    ) -> Floats:
        """The flat `floor` that spikes give is integrated exactly, and the rest numerically."""
        known, turns = self.frequencies, width * (1 + np.abs(bins).max())
        fine = np.union1d(known, np.arange(0, known[-1], 0.02 / turns))
        curves = (spectra - floor).reshape(known.size, -1).T
        excess = np.array([np.interp(fine, known, each) for each in curves])
        waves = np.exp(2j * np.pi * fine * width * bins[..., None]) * np.sinc(fine * width) ** 2
        cells = np.gradient(fine)
        cells[[0, -1]] /= 2
        smooth = 2 * ((waves * cells) @ excess.T).real.reshape(*bins.shape, *floor.shape)
        return np.asarray(smooth + np.multiply.outer(bins == 0, floor / width))
