import itertools
import math
from dataclasses import dataclass, replace

import numpy as np
import pytest
from pytest import approx
from scipy import optimize

from meanfield_bridge.arrays import Floats
from meanfield_bridge.theory.diffusion import Input, Network, Neuron, firing_rate, steady_states
from tests.theory import microcircuit

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

NEURON = Neuron(time_constant=0.02, threshold=20, reset=10, refractory_period=0.002)
SHIFT = 1.4603545088095868 / math.sqrt(2)  # |zeta(1/2)| / sqrt(2)


@dataclass
class Circuit:
    """A network of like neurons, with its own plain statement of the self-consistency."""

    in_degrees: Floats
    weights: Floats
    rest: Floats
    sigma: Floats
    neuron: Neuron = NEURON
    synaptic: float = 0.0

    def network(self) -> Network:
        size, tau = len(self.rest), self.neuron.time_constant
        inputs = [
            Input(target=a, mean=self.rest[a], variance=self.sigma[a] ** 2) for a in range(size)
        ]
        for a, b in itertools.product(range(size), repeat=2):
            mean = tau * self.in_degrees[a, b] * self.weights[a, b]
            inputs.append(Input(target=a, source=b, mean=mean, variance=mean * self.weights[a, b]))
        return Network(
            neurons=(self.neuron,) * size,
            inputs=tuple(replace(entry, time_constant=self.synaptic) for entry in inputs),
        )

    def output(self, rates: Floats) -> Floats:
        events = self.neuron.time_constant * self.in_degrees * np.abs(rates)[..., None, :]
        mean = self.rest + np.sum(events * self.weights, axis=-1)
        sigma = np.sqrt(self.sigma**2 + np.sum(events * self.weights**2, axis=-1))
        shift = SHIFT * sigma * math.sqrt(self.synaptic / self.neuron.time_constant)
        return firing_rate(self.neuron, mean - shift, sigma)

    def roots_on_a_grid(self, points: int) -> list[Floats]:
        """MINPACK, from every cell of a grid in which each residual changes sign."""
        size = len(self.rest)
        axis = np.sinh(np.linspace(0, np.arcsinh(501 / 0.3), points)) * 0.3
        grid = np.stack(np.meshgrid(*[axis] * size, indexing="ij"), axis=-1)
        residual = np.lib.stride_tricks.sliding_window_view(
            self.output(grid) - grid, (2,) * size, axis=tuple(range(size))
        ).reshape(*[points - 1] * size, size, -1)
        roots: list[Floats] = []
        for cell in np.argwhere(((residual.min(-1) <= 0) & (residual.max(-1) >= 0)).all(-1)):
            start = (axis[cell] + axis[cell + 1]) / 2
            rates = optimize.root(lambda r: self.output(r) - r, start, tol=1e-11).x
            if np.allclose(self.output(rates), rates, rtol=1e-8) and not among(rates, roots):
                roots.append(rates)
        return roots


def among(rates: Floats, known: list[Floats]) -> bool:
    return any(np.allclose(rates, other, rtol=1e-5, atol=1e-7) for other in known)


def loop(rest: float, sigma: float, *, copies: int = 1, neuron: Neuron = NEURON) -> Circuit:
    """Populations that each excite only themselves."""
    ones = np.ones(copies)
    return Circuit(np.diag(100 * ones), np.diag(0.15 * ones), rest * ones, sigma * ones, neuron)


def random_circuit(size: int, seed: int) -> Circuit:
    random = np.random.default_rng(seed)
    signs = np.where(random.uniform(size=size) < 0.6, 1.0, -3.0)
    signs[0] = 1
    return Circuit(
        in_degrees=10 ** random.uniform(1, 3.3, (size, size)),
        weights=10 ** random.uniform(-1.7, -0.3, (size, size)) * signs,
        rest=random.uniform(5, 25, size),
        sigma=random.choice([0, 0.5, 2, 5], size),
        neuron=replace(NEURON, clamped=seed % 5 != 0),
        synaptic=random.choice([0, 0.002]),
    )


def competing_pools(count: int) -> Circuit:
    weights = np.where(np.eye(count), 0.15, -0.2)
    return Circuit(np.full((count, count), 100), weights, np.full(count, 12), np.full(count, 2))


def test_a_bistable_network_has_three_states():
    search = steady_states(loop(12, 2).network())
    from_mpmath = [1.227159088787e-05, 43.2924248328, 140.359280859]
    assert [state.rates[0] for state in search.states] == approx(from_mpmath, rel=1e-9, abs=0)
    assert [state.stable for state in search.states] == [True, False, True]
    assert search.settled
    assert not search.runaway


def test_two_states_are_told_apart_just_before_they_merge():
    def excess(rest: float) -> float:
        def deficit(rate: float) -> float:
            return rate - loop(rest, 2).output(np.array([rate]))[0]

        return -optimize.minimize_scalar(deficit, bounds=(50, 130)).fun

    fold = optimize.brentq(excess, 10, 12)
    counts = [len(steady_states(loop(fold + d, 2).network()).states) for d in (-1e-6, 1e-6)]
    assert counts == [1, 3]


def test_unconnected_bistable_populations_have_every_combination_of_states():
    search = steady_states(loop(12, 2, copies=4).network())
    assert len(search.states) == 3**4
    assert sum(state.stable for state in search.states) == 2**4
    assert search.settled


def test_a_search_that_is_cut_short_says_so():
    search = steady_states(loop(12, 2, copies=7).network())
    assert len(search.states) < 3**7
    assert not search.settled


def test_the_microcircuit_has_the_rates_of_nnmt():
    weights = np.tile([0.1756, -0.7024], (8, 4))
    weights[0, 2] *= 2
    events = 0.01 * 8 * np.array(microcircuit.EXTERNAL_IN_DEGREES)
    circuit = Circuit(
        in_degrees=np.array(microcircuit.IN_DEGREES),
        weights=weights,
        rest=events * 0.1756,
        sigma=np.sqrt(events) * 0.1756,
        neuron=Neuron(time_constant=0.01, threshold=15, reset=0, refractory_period=0.002),
        synaptic=0.0005,
    )
    (state,) = steady_states(circuit.network()).states
    assert state.rates == approx(microcircuit.RATES, rel=1e-5)
    assert state.stable
    nudges = 1e-5 * np.eye(8)
    slopes = (circuit.output(state.rates + nudges) - circuit.output(state.rates - nudges)) / 2e-5
    assert state.gain == approx(slopes.T, rel=1e-4, abs=1e-6)


@pytest.mark.parametrize(
    ("circuit", "points"),
    [
        *((random_circuit(1, seed), 2000) for seed in range(10)),
        *((random_circuit(2, seed), 100) for seed in range(15)),
        (competing_pools(2), 100),
        (competing_pools(3), 30),
    ],
)
def test_the_search_finds_what_a_grid_finds(circuit, points):
    search = steady_states(circuit.network())
    found = [state.rates for state in search.states]
    on_the_grid = circuit.roots_on_a_grid(points)
    assert on_the_grid
    assert all(among(rates, found) for rates in on_the_grid)
    assert circuit.output(np.array(found)) == approx(np.array(found), rel=1e-6)
    assert search.settled


def test_each_of_five_competing_pools_can_win():
    search = steady_states(competing_pools(5).network())
    stable = [state.rates for state in search.states if state.stable]
    assert len(stable) == 6
    assert all(among(140.359280859 * winner, stable) for winner in np.eye(5))


@pytest.mark.parametrize(("factor", "stable"), [(0.99, True), (1.01, False)])
def test_slow_inhibition_destabilises_a_state_where_the_trace_changes_sign(factor, stable):
    # From mpmath, at a mean of 18 and a sigma of 3. Both populations are put there.
    rate, slope = 12.511527707233396, 4.40396323020363
    slowness = factor / (0.5 * slope - 1)
    inhibitory = replace(NEURON, time_constant=0.02 * slowness, refractory_period=0.002 * slowness)
    inputs = (
        Input(target=0, mean=18 + 0.5 * rate, variance=9),
        Input(target=1, mean=18 - rate, variance=9),
        Input(target=0, source=0, mean=0.5),
        Input(target=0, source=1, mean=-slowness),
        Input(target=1, source=0, mean=1.0),
    )
    (state,) = steady_states(Network(neurons=(NEURON, inhibitory), inputs=inputs)).states
    assert state.rates == approx([rate, rate / slowness])
    assert state.stable is stable


def test_without_outside_noise_silence_is_exact():
    lowest, *others = steady_states(loop(12, 0).network()).states
    assert lowest.rates.tolist() == lowest.sigma.tolist() == [0]
    assert lowest.stable
    assert len(others) == 2


def test_noise_from_inhibition_alone_can_sustain_firing_just_below_threshold():
    circuit = Circuit(np.array([[16]]), np.array([[-5]]), np.array([19.99]), np.zeros(1))
    circuit.synaptic = 0.01
    bracketed = [
        optimize.brentq(lambda r: circuit.output(np.array([r]))[0] - r, *ends, xtol=1e-20)
        for ends in ((1e-9, 1e-3), (1e-3, 100))
    ]
    found = [state.rates[0] for state in steady_states(circuit.network()).states]
    assert found == approx([0, *bracketed], rel=1e-7, abs=0)


@pytest.mark.parametrize(("rest", "states"), [(12, 2), (25, 0)])
def test_strong_excitation_without_a_refractory_period_runs_away(rest, states):
    search = steady_states(loop(rest, 2, neuron=replace(NEURON, refractory_period=0)).network())
    assert search.runaway
    assert len(search.states) == states


def test_the_search_is_deterministic():
    first, second = (steady_states(competing_pools(3).network()).states for _ in range(2))
    assert [s.rates.tolist() for s in first] == [s.rates.tolist() for s in second]


def test_an_input_from_a_missing_population_is_refused():
    with pytest.raises(ValueError, match="population 1"):
        Network(neurons=(NEURON,), inputs=(Input(target=0, source=1),))
