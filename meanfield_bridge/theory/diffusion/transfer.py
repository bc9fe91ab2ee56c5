"""Any network as arrays: from the rates of its sources to the working points of its neurons.

Leading axes are free. The last axis runs over populations or over inputs, as the name says.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from meanfield_bridge.arrays import Floats
from meanfield_bridge.theory.diffusion import siegert, stationary
from meanfield_bridge.theory.diffusion.boundaries import shifted
from meanfield_bridge.theory.diffusion.network import FILTER_SHIFT, Network
from meanfield_bridge.theory.diffusion.neuron import Exponential, Neuron, Points, Quadratic
from meanfield_bridge.theory.diffusion.newton import RUNAWAY


def even_rule(count: int) -> tuple[Floats, Floats]:
    """Standard scores of the neurons that stand for a population, and their shares of it."""
    scores = np.linspace(-4.8, 4.8, count) if count > 1 else np.zeros(1)
    weights = np.exp(-(scores**2) / 2)
    return scores, weights / weights.sum()


SCORES, WEIGHTS = even_rule(25)


@dataclass(frozen=True, kw_only=True, eq=False)
class Drive:
    """What reaches the neurons, after the effective time constant approximation.

    For each population: its total conductance `leak`, relative to that at rest, by which the
    equation has been divided; the noise; and where its spike takes off. For each input: its
    driving `force`, its share of sigma² in `variances`, and what a unit of its variance `adds`.
    """

    leak: Floats
    mean: Floats
    sigma: Floats
    centre: Floats
    amounts: Floats
    activity: Floats
    force: Floats
    variances: Floats
    adds: Floats


class Transfer:
    def __init__(self, network: Network) -> None:
        self.network, inputs, neurons = network, network.inputs, network.neurons
        self.size = size = len(neurons)

        def of_inputs(name: str) -> Floats:
            return np.array([getattr(each, name) or 0.0 for each in inputs], dtype=np.float64)

        self.targets = np.array([each.target for each in inputs], dtype=np.intp)
        self.sources = np.array([size if e.source is None else e.source for e in inputs], np.intp)
        self.onto = np.eye(size)[self.targets]
        self.means, self.variances = of_inputs("mean"), of_inputs("variance")
        self.filter_times, self.lags = of_inputs("filter_time"), of_inputs("lag")
        self.thirds, self.reversals = of_inputs("third_cumulant"), of_inputs("reversal_potential")
        self.conducts = np.array([e.reversal_potential is not None for e in inputs], dtype=np.bool_)
        # Variances among neurons: of the number of sources, of their mean rate, of their weights.
        self.counting, self.sampling, self.weighting = np.zeros((3, len(inputs)))
        for index, wiring in enumerate(each.wiring for each in inputs):
            if wiring is not None:
                unseen = max(1 - wiring.in_degree / wiring.source_size, 0)
                self.counting[index] = (wiring.in_degree_sd / wiring.in_degree) ** 2
                self.sampling[index] = unseen / wiring.in_degree
                self.weighting[index] = wiring.in_degree * wiring.strength_sd**2
        self.spread = bool(network.spread and (self.counting.any() or self.weighting.any()))

        self.time_constants = np.array([each.time_constant for each in neurons])
        self._centres = np.array([each.centre for each in neurons])
        upswings = [each.upswing for each in neurons]
        self._sharpness = np.array([getattr(each, "sharpness", 0.0) for each in upswings])
        self._curvature = np.array([getattr(each, "curvature", math.inf) for each in upswings])
        self._quadratic = np.array([isinstance(each, Quadratic) for each in upswings])
        smooth = np.array([isinstance(each, Exponential) for each in upswings])[self.targets]
        self._damping_times = self.filter_times * smooth * network.filter_shift
        # Without a refractory period, a spike in every tenth step is as good as runaway.
        steps = (
            np.where([each.refractory_period > 0 for each in neurons], 1, 10) * network.time_step
        )
        self.ceilings = 1 / np.maximum(self.time_constants / RUNAWAY, steps)
        self._alike: dict[Neuron, list[int]] = {}
        for index, neuron in enumerate(neurons):
            self._alike.setdefault(neuron, []).append(index)

    def at_inputs(self, values: Floats, outside: float) -> Floats:
        """The value of each input's source."""
        padded = np.concatenate([values, np.full((*values.shape[:-1], 1), outside)], axis=-1)
        return np.asarray(padded[..., self.sources])

    def drive(self, activity: Floats, extra: Floats | float = 0.0) -> Drive:
        """For sources with this `activity`, and `extra` on each input's mean."""
        amounts = activity * self.means + extra
        conductance = np.maximum((amounts * self.conducts) @ self.onto, 0)
        current = (amounts * np.where(self.conducts, self.reversals, 1)) @ self.onto
        leak = np.where(self._quadratic, 1, 1 + conductance)
        # A conductance moves a parabola's vertex instead, and lowers it.
        slide = conductance / (2 * self._curvature)
        mean = current / leak - self._quadratic * conductance * (self._centres + slide / 2)
        potential = np.where(self._quadratic, self._centres, np.minimum(mean, self._centres))
        force = np.where(self.conducts, self.reversals - potential[..., self.targets], 1)
        times = (self.time_constants / leak)[..., self.targets]
        kept = np.maximum(1 - 2 * self.lags / times, 0) / (1 + self._damping_times / times)
        adds = force**2 * kept / leak[..., self.targets]
        variances = np.maximum(activity, 0) * self.variances * adds
        return Drive(
            leak=leak,
            mean=mean,
            sigma=np.sqrt(variances @ self.onto),
            centre=self._centres + self._sharpness * np.log(leak) + slide,
            amounts=amounts,
            activity=activity,
            force=force,
            variances=variances,
            adds=adds,
        )

    def departures(self, activity: Floats, rate_sds: Floats) -> tuple[Floats, Floats, Floats]:
        """How each input's activity and extra mean go with the score of a neuron's mean input.

        Neurons differ in many ways, but the mean matters most: the others' effect is smaller by
        the root of the in-degree. The third array is the mean's standard deviation.
        """
        doubts = self.at_inputs(rate_sds, 0.0) ** 2
        of_activity = self.counting * activity**2 + self.sampling * doubts
        of_extra = self.weighting * (activity**2 + doubts)
        typical = self.drive(activity)
        levers = typical.force / typical.leak[..., self.targets]
        mean_sd = np.sqrt((levers**2 * (self.means**2 * of_activity + of_extra)) @ self.onto)
        levers = levers / np.where(mean_sd > 0, mean_sd, np.inf)[..., self.targets]
        return levers * self.means * of_activity, levers * of_extra, mean_sd

    def members(
        self, activity: Floats, rate_sds: Floats, scores: Floats, extra: Floats | float = 0.0
    ) -> Drive:
        """The drive of the neurons with these scores, along a new first axis."""
        by_activity, by_extra, _ = self.departures(activity, rate_sds)
        scores = scores.reshape(-1, *[1] * by_activity.ndim)
        # A conductance cannot be negative: it gets a gamma distribution, as a cubed Gaussian.
        third = by_activity / np.where(activity > 0, 3 * activity, np.inf)
        skewed = activity * np.maximum(1 - third**2 + scores * third, 0) ** 3
        moved = np.where(self.conducts, skewed, activity + scores * by_activity)
        return self.drive(moved, extra + scores * by_extra)

    def shift(self, drive: Drive) -> Floats:
        """By how much synaptic filters raise a leaky neuron's threshold and reset."""
        slowness = (drive.variances * np.sqrt(self.filter_times)) @ self.onto
        noisy = np.where(drive.sigma > 0, drive.sigma, np.inf)
        shift = FILTER_SHIFT * slowness / noisy * np.sqrt(drive.leak / self.time_constants)
        leaky = [each.upswing is None for each in self.network.neurons]
        return np.asarray(shift * leaky * self.network.filter_shift)

    def white_sigma(self, drive: Drive) -> Floats:
        white = (drive.variances * (self.filter_times == 0)) @ self.onto
        return np.asarray(white / np.where(drive.sigma > 0, drive.sigma, np.inf))

    def points(self, drive: Drive) -> Iterator[tuple[list[int], Points]]:
        """Each set of populations with the same neuron, and their working points."""
        times, shift = self.time_constants / drive.leak, self.shift(drive)
        flows = drive.amounts * drive.force
        terms = {
            "step": np.minimum(self.network.time_step / times, 1),
            "white_sigma": self.white_sigma(drive),
            "leaked": (flows * self.lags) @ self.onto / self.time_constants,
            "lump": (flows * np.abs(self.lags)) @ self.onto / self.time_constants,
            "third": (drive.activity * self.thirds * drive.force**3) @ self.onto / drive.leak,
        }
        stepped = self.network.time_step > 0 or self.lags.any() or self.thirds.any()
        for neuron, own in self._alike.items():
            points = Points(
                neuron=neuron,
                mean=drive.mean[..., own],
                sigma=drive.sigma[..., own],
                time_constant=times[..., own],
                threshold=neuron.threshold + shift[..., own],
                reset=neuron.reset + shift[..., own],
                centre=drive.centre[..., own],
            )
            if stepped:
                points = shifted(points, **{name: each[..., own] for name, each in terms.items()})
            yield own, points

    def rates(self, drive: Drive) -> Floats:
        rates = np.empty(drive.mean.shape)
        for own, points in self.points(drive):
            if self.network.expanded and points.neuron.upswing is None:
                shift = self.shift(drive)[..., own]
                plain = replace(points, mean=points.mean + shift)
                rates[..., own] = np.maximum(
                    siegert.rates(plain) - shift * siegert.slopes(plain), 0
                )
            else:
                rates[..., own] = stationary.rates(points)
        return np.asarray(np.minimum(rates, self.ceilings))

    def output(
        self, activity: Floats, rate_sds: Floats, extra: Floats | float = 0.0
    ) -> tuple[Floats, Floats]:
        """Each population's rate, and its standard deviation among the neurons."""
        if not self.spread:
            rates = self.rates(self.drive(activity, extra))
            return rates, np.zeros(rates.shape)
        return moments(self.rates(self.members(activity, rate_sds, SCORES, extra)), WEIGHTS)


def moments(rates: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Mean and standard deviation over the first axis; exact where the rates are all equal."""
    gaps = rates - rates[len(rates) // 2]
    offset = np.tensordot(weights, gaps, 1)
    sd = np.sqrt(np.tensordot(weights, (gaps - offset) ** 2, 1))
    return rates[len(rates) // 2] + offset, sd
