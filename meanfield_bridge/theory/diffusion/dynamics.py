"""A network's dynamics about a steady state, to first order, and the spectra that follow."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from meanfield_bridge.arrays import Complexes, Floats
from meanfield_bridge.theory.diffusion.boundaries import MISSED_CROSSINGS
from meanfield_bridge.theory.diffusion.ensemble import with_drives
from meanfield_bridge.theory.diffusion.network import Network
from meanfield_bridge.theory.diffusion.neuron import Points
from meanfield_bridge.theory.diffusion.response import Response, respond
from meanfield_bridge.theory.diffusion.states import SteadyState
from meanfield_bridge.theory.diffusion.transfer import Transfer

_EFFORT = 15_000
_PROMPTNESS = 1.3238**2 / 2


@dataclass(frozen=True, kw_only=True, eq=False)
class Couplings:
    """The target's response to a unit of each input's `mean` and `variance`, indexed [s, input].

    The synaptic filter is included, and the delay is not. `waits` has each ensemble's `log_wait`.
    """

    mean: Complexes
    variance: Complexes
    waits: list[Complexes]


class Dynamics:
    """Frequencies are in Hz, and matrices are indexed [frequency, target, source].

    Without the `variance_term`, a change of rate acts only through the mean input. Without
    `renewal`, single neurons are taken to have the flat spectrum of a Poisson process.

    Filtered noise lets a leaky neuron follow fast changes at once. If `coloured`, its response to
    the mean is multiplied by sqrt(1 + 0.876 s tau_s), which has that limit (Brunel et al. 2001).
    """

    def __init__(
        self,
        network: Network,
        state: SteadyState,
        *,
        variance_term: bool = True,
        renewal: bool = True,
        coloured: bool = False,
    ) -> None:
        self.network, self.state = network, state
        self._variance_term, self._renewal = variance_term, renewal
        self.transfer = transfer = Transfer(network)
        members = with_drives(transfer, state)
        self.ensembles = tuple(ensemble for ensemble, _ in members)
        self.sources = np.eye(transfer.size + 1, transfer.size)[transfer.sources]
        roots = (state.variances * np.sqrt(transfer.filter_times)) @ transfer.onto
        leaky = [each.upswing is None and coloured for each in network.neurons]
        self._colours = (
            _PROMPTNESS * np.array(leaky) * (roots / np.maximum(state.sigma**2, 1e-300)) ** 2
        )
        self._levers = []
        for index, (ensemble, drive) in enumerate(members):
            own = transfer.targets == index
            shares = (ensemble.weights / drive.leak[:, index])[:, None]
            adds = ensemble.weights[:, None] * drive.adds[:, own]
            # Noise also raises the threshold at which a sampled potential seems to fire.
            steps = network.time_step / ensemble.points.time_constant
            walk = MISSED_CROSSINGS * np.sqrt(steps) * transfer.white_sigma(drive)[:, index]
            noisy = np.where(ensemble.points.sigma > 0, ensemble.points.sigma, np.inf)
            raises = walk / (2 * noisy**2) * (ensemble.points.neuron.upswing is None)
            currents = np.where(transfer.conducts, transfer.reversals, 1)[own]
            leaks = transfer.conducts[own]
            self._levers.append(
                (own, shares * currents, shares * leaks, adds, adds * raises[:, None])
            )
        self._remainders = np.zeros(len(network.inputs))
        if variance_term:
            self._remainders = self._remainder()

    def connectivity(self, frequencies: ArrayLike) -> Complexes:
        """The effective connectivity M: how each rate answers a modulation of each other."""
        s = _imaginary(frequencies)
        return self.matrices(s, self.couplings(s))

    def propagator(self, frequencies: ArrayLike) -> Complexes:
        """(1 - M)⁻¹ M: that answer over all paths through the network."""
        matrices = self.connectivity(frequencies)
        return np.asarray(np.linalg.solve(np.eye(self.transfer.size) - matrices, matrices), complex)

    def cross_spectra(self, frequencies: ArrayLike) -> Complexes:
        """Two-sided, of the population rates, in Hz. They exist only if the state is stable."""
        if not self.network.sizes:
            raise ValueError("spectra need the sizes of the network's populations")
        s = _imaginary(frequencies)
        couplings, identity = self.couplings(s), np.eye(self.transfer.size)
        own = self._powers(s, couplings.waits)
        noises = [identity * np.sqrt(np.maximum(own, 0) / self.network.sizes)[:, None, :] + 0j]
        pools = [each.pool and each.pool.name for each in self.network.inputs]
        for name in dict.fromkeys(filter(None, pools)):
            scales = [
                each.pool.spikes_per_second**-0.5 if each.pool and each.pool.name == name else 0.0
                for each in self.network.inputs
            ]
            noises.append(((self._effects(s, couplings) * scales) @ self.transfer.onto)[..., None])
        paths = np.linalg.solve(identity - self.matrices(s, couplings), np.concatenate(noises, -1))
        return np.asarray(paths @ paths.conj().swapaxes(-1, -2), dtype=np.complex128)

    def spectra(self, frequencies: ArrayLike) -> Floats:
        """The diagonal of `cross_spectra`, indexed [frequency, population]."""
        return np.array(np.einsum("fpp->fp", self.cross_spectra(frequencies)).real)

    def neuron_spectra(self, frequencies: ArrayLike) -> Floats:
        """Those of single neurons, from which the populations' follow."""
        s = _imaginary(frequencies)
        return self._powers(s, [each.log_wait for each in self._responses(s)])

    @property
    def most_frequencies(self) -> int:
        """How many one curve may take, which bounds its cost."""
        return 600 + _EFFORT // max(each.scores.size for each in self.ensembles)

    def grid(self, highest: float) -> Floats:
        """Frequencies from 0 that show every turn of a delay, and every neuron's resonance."""
        reach = max((each.delay.reach for each in self.network.inputs), default=0.0)
        count = int(np.clip(6 * reach * highest, 20, self.most_frequencies // 3))
        seeds = [np.linspace(0, highest, count), np.geomspace(0.5, highest, 60)]
        seeds += [each.resonances(highest) for each in self.ensembles]
        return np.unique(np.minimum(np.concatenate(seeds), highest).round(6))

    def matrices(self, s: Complexes, couplings: Couplings) -> Complexes:
        effects = self._effects(s, couplings)
        return np.asarray((self.transfer.onto.T * effects[:, None, :]) @ self.sources)

    def couplings(self, s: Complexes) -> Couplings:
        """For s in 1/s."""
        mean, variance = np.zeros((2, s.size, len(self.network.inputs)), dtype=np.complex128)
        responses = self._responses(s)
        for ensemble, response, levers in zip(self.ensembles, responses, self._levers, strict=True):
            own, currents, leaks, adds, raises = levers
            mean[:, own] = response.by_mean.T @ currents + response.by_leak.T @ leaks
            if self._variance_term:
                variance[:, own] = response.by_variance.T @ adds + response.by_threshold.T @ raises
                variance[:, own] += np.outer(
                    ensemble.weights @ response.by_mean, self._remainders[own]
                )
        mean *= np.sqrt(1 + s[:, None] * self._colours[self.transfer.targets])
        for name in ("time_constant", "rise_time"):
            times = s[:, None] * np.array([getattr(each, name) for each in self.network.inputs])
            mean, variance = mean / (1 + times), variance / (1 + times / 2)
        return Couplings(mean=mean, variance=variance, waits=[each.log_wait for each in responses])

    def _powers(self, s: Complexes, waits: list[Complexes]) -> Floats:
        if not self._renewal:
            return np.broadcast_to(self.state.rates, (s.size, self.transfer.size))
        pairs = zip(self.ensembles, waits, strict=True)
        return np.stack([ensemble.power(s, wait) for ensemble, wait in pairs], axis=1)

    def _effects(self, s: Complexes, couplings: Couplings) -> Complexes:
        delays = [each.delay for each in self.network.inputs]
        transforms = {each: each.transform(s) for each in set(delays)}
        late = np.array([transforms[each] for each in delays]).reshape(-1, s.size).T
        effects = (
            couplings.mean * self.transfer.means + couplings.variance * self.transfer.variances
        )
        return np.asarray(effects * late)

    def _responses(self, s: Complexes) -> list[Response]:
        """Populations with the same neuron share one call, in which equal points count once."""
        found: dict[int, Response] = {}
        neurons = self.network.neurons
        for neuron in dict.fromkeys(neurons):
            own = [index for index, each in enumerate(neurons) if each == neuron]
            points = [self.ensembles[index].points for index in own]
            names = [name for name in vars(points[0]) if name != "neuron"]
            table = np.hstack([[getattr(each, name) for name in names] for each in points])
            table, places = np.unique(table, axis=1, return_inverse=True)
            response = respond(Points(neuron=neuron, **dict(zip(names, table, strict=True))), s)
            ends = np.cumsum([each.mean.size for each in points])
            for index, rows in zip(own, np.split(places.ravel(), ends[:-1]), strict=True):
                found[index] = Response(**{name: v[rows] for name, v in vars(response).items()})
        return [found[index] for index in range(len(neurons))]

    def _remainder(self) -> Floats:
        """The mean that a unit of each input's variance must add for M(0) to be the state's gain.

        Shifts of threshold and reset, driving forces and the spread of inputs all move with the
        rates. They act like the mean input, with the synapse's time course of the variance.
        """
        transfer, zero = self.transfer, np.zeros(1, np.complex128)
        missing = self.state.gain - self.matrices(zero, self.couplings(zero))[0].real
        pairs = zip(self.ensembles, self._responses(zero), strict=True)
        slopes = np.array([(each.weights @ response.by_mean)[0].real for each, response in pairs])
        effects = slopes[:, None] * ((transfer.onto.T * transfer.variances) @ self.sources)
        shares = missing / np.where(np.abs(effects) > 1e-200, effects, np.inf)
        return np.asarray(np.sum(shares[transfer.targets] * self.sources, axis=1))


def _imaginary(frequencies: ArrayLike) -> Complexes:
    wanted = np.atleast_1d(np.asarray(frequencies, dtype=np.float64))
    if wanted.ndim > 1 or not np.isfinite(wanted).all():
        raise ValueError("the frequencies must be a list of finite numbers")
    return np.asarray(2j * np.pi * wanted)
