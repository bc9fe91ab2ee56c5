"""The step at which a grid can stand for neurons that fire in precise time.

A grid makes each spike late by up to a step. It also hides the jumps across the threshold that
other jumps or the leak undo within a step, and spares all jumps half a step of leak; both act as
another threshold. All this goes into Siegert's rate at a stationary state of the network, and on
through its linear response. That is rough, and only chooses a step: it reaches no prediction.
"""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from scipy.integrate import solve_ivp
from scipy.ndimage import uniform_filter1d
from scipy.special import erfcx

from meanfield_bridge.arrays import Floats
from meanfield_bridge.model import (
    Connection,
    Drive,
    Kernel,
    LeakyNeuron,
    NetworkModel,
    PoissonDrive,
    Population,
    Projection,
    SpikeInput,
    Stimulus,
    TimeCourse,
    WhiteNoise,
)

TOLERABLE = 0.02
"""The relative error of a rate that is accepted where a smaller one would be costly."""

_NEGLIGIBLE = 0.005
_COSTLY_STEP, _FINEST_STEP = 1e-5, 5e-6
"""In seconds. From the first on, a step is divided only until its error is tolerable."""

_SUBDIVISIONS = (1, 2, 4, 5, 10, 20, 40, 50, 100, 200, 400, 500, 1000)
_USUAL_RATE, _LOW_RATE = 10.0, 1.0
_MISSED_CROSSINGS = 0.5826
"""How far a sampled diffusion overshoots, in standard deviations of its step; Siegmund (1979)."""

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)


def subdivisions(model: NetworkModel, precise: Collection[str]) -> tuple[int, float]:
    """Into how many parts to divide the model's step, and the error of a rate that remains.

    `precise` names the groups that fire in precise time. The others are taken to fire at 10 Hz.
    """
    populations = [population for population in model.populations if population.group in precise]
    network = _Network(model, populations)
    rates = network.stationary_rates()
    for parts in _SUBDIVISIONS:
        step = model.time_step / parts * (1 - 1e-9)
        error = network.error(rates, step)
        if error <= (TOLERABLE if step <= _COSTLY_STEP else _NEGLIGIBLE) or step <= _FINEST_STEP:
            break
    return parts, error


def _is_unknown(given: Projection | Drive) -> bool:
    """Whether its weights are still to be learnt. Such a network is described, but never run."""
    return isinstance(given, Connection) and bool(np.isnan(given.weight.mean))


@dataclass(frozen=True, kw_only=True)
class _Moments:
    """The input of each population, in volts and seconds.

    Each field has a column for each population's rate, and a last one for what comes from outside.
    """

    drift: Floats
    variance: Floats
    """Twice that of the free potential."""
    jumps: Floats
    """The sum of squares of the potential's jumps in a second."""
    falls: Floats
    """The sum of the downward jumps in a second."""
    rises: Floats
    squared_rises: Floats
    """The sums of the upward jumps in a second, and of their squares."""


class _Network:
    def __init__(self, model: NetworkModel, populations: list[Population]) -> None:
        self._rows = {population.name: row for row, population in enumerate(populations)}
        self._times = model.start + model.duration * np.linspace(0, 1, 2000, endpoint=False)
        neurons = [pool.neuron for pool in populations if isinstance(pool.neuron, LeakyNeuron)]
        self._time_constant = np.array([neuron.time_constant.mean for neuron in neurons])
        self._threshold = np.array([neuron.threshold.mean for neuron in neurons])
        self._reset = np.array([neuron.reset.mean for neuron in neurons])
        self._refractory = np.array([neuron.refractory_period.mean for neuron in neurons])
        drift, variance, jumps, falls, rises, squared = np.zeros(
            (6, len(neurons), len(neurons) + 1)
        )
        drift[:, -1] = [neuron.rest.mean for neuron in neurons]
        variance[:, -1] = [2 * (neuron.rest.sd**2 + neuron.threshold.sd**2) for neuron in neurons]
        self._input = _Moments(
            drift=drift,
            variance=variance,
            jumps=jumps,
            falls=falls,
            rises=rises,
            squared_rises=squared,
        )
        for given in (*model.projections, *model.drives):
            row = self._rows.get(given.target)
            if row is None or _is_unknown(given):
                continue
            if isinstance(given, WhiteNoise):
                variance[row, -1] += given.sigma.mean_square
            elif isinstance(given, Stimulus):
                drift[row, -1] += (
                    self._time_constant[row] * self._sustained(given.course, row).max()
                )
            else:
                self._add_spikes(given, populations[row])

    def _sustained(self, course: TimeCourse, row: int) -> Floats:
        """The course's means over a few time constants, since briefer input sets no rate."""
        samples = 3 * self._time_constant[row] / (self._times[1] - self._times[0])
        width = int(np.clip(samples, 1, self._times.size))
        return np.asarray(uniform_filter1d(course.values(self._times), width, axis=0))

    def _add_spikes(
        self, given: Projection | PoissonDrive | SpikeInput, target: Population
    ) -> None:
        row, column, rate = self._rows[target.name], -1, _USUAL_RATE
        if isinstance(given, Projection):
            if given.source in self._rows:
                column, rate = self._rows[given.source], 1.0
        elif given.rate_course is not None:
            rates = self._sustained(given.rate_course, row)
            rate = max(float(rates.max() if given.weight.mean > 0 else rates.min()), 0.0)
        elif isinstance(given, PoissonDrive):
            rate = given.rate.mean
        events = rate * given.in_degree.mean * given.release_probability.mean
        receptor, tau = target.receptor(given.receptor), self._time_constant[row]
        weight, moments = given.weight, self._input
        moments.drift[row, column] += tau * events * weight.mean
        passed = tau / (tau + receptor.time_constant.mean)
        moments.variance[row, column] += tau * events * weight.mean_square * passed
        if receptor.kernel is Kernel.DELTA:
            moments.jumps[row, column] += events * weight.mean_square
            if weight.mean > 0:
                moments.rises[row, column] += events * weight.mean
                moments.squared_rises[row, column] += events * weight.mean_square
            else:
                moments.falls[row, column] -= events * weight.mean

    def _threshold_shift(self, rates: Floats, step: float) -> Floats:
        """What a grid of `step` seconds does to jumps, as a rise of the threshold in volts."""
        sources, moments = np.append(rates, 1.0), self._input
        rises, falls = moments.rises @ sources, moments.falls @ sources
        # Jumps overshoot the threshold in precise time too.
        overshoot = moments.squared_rises @ sources / np.maximum(2 * rises, 1e-300)
        sampled = _MISSED_CROSSINGS * np.sqrt(step * (moments.jumps @ sources))
        # No more can be undone than falls in the half step that follows a crossing on average.
        missed = np.minimum(np.hypot(overshoot, sampled) - overshoot, falls * step / 2)
        smooth = (moments.drift @ sources - self._threshold) / self._time_constant - (rises - falls)
        leak = np.where(rises > 0, np.maximum(-smooth, 0), 0)
        return np.asarray(missed + (leak - (rises - falls)) * step / 2)

    def _transfer(self, rates: Floats, late: float = 0.0, shift: Floats | float = 0.0) -> Floats:
        """Rates in Hz; Brunel (2000), eq. 21.

        Args:
            late: Seconds that are added to each interval.
            shift: Volts that are taken from the mean input, as by a higher threshold.
        """
        sources, moments = np.append(np.maximum(rates, 0), 1.0), self._input
        mean = moments.drift @ sources - shift
        sigma = np.sqrt(moments.variance @ sources + 1e-14)
        upper = np.arcsinh(np.minimum((self._threshold - mean) / sigma, 20))
        lower = np.arcsinh(np.minimum((self._reset - mean) / sigma, 19))
        nodes = (upper + lower) / 2 + np.outer(_NODES, upper - lower) / 2
        integral = _WEIGHTS @ (erfcx(-np.sinh(nodes)) * np.cosh(nodes)) * (upper - lower) / 2
        dead = np.maximum(self._refractory, _COSTLY_STEP) + late
        return np.asarray(1 / (dead + self._time_constant * np.sqrt(np.pi) * integral))

    def stationary_rates(self) -> Floats:
        start = np.full(self._threshold.size, _USUAL_RATE)
        path = solve_ivp(
            lambda time, rates: self._transfer(rates) - rates, (0, 30), start, "LSODA", atol=1e-3
        )
        return np.asarray(np.maximum(path.y[:, -1], 0))

    def error(self, rates: Floats, step: float) -> float:
        """The largest relative change of a population's rate by a grid of `step` seconds."""
        exact, nudge = self._transfer(rates), 1e-3
        identity = np.eye(rates.size)
        gains = [(self._transfer(rates + nudge * unit) - exact) / nudge for unit in identity]
        late = self._transfer(rates, late=step)
        shifted = self._transfer(rates, shift=self._threshold_shift(rates, step))
        causes = np.transpose([late - exact, shifted - exact])
        changes = np.linalg.lstsq(identity - np.transpose(gains), causes, rcond=None)[0]
        return float(np.max(np.abs(changes).sum(axis=1) / np.maximum(rates, _LOW_RATE)))
