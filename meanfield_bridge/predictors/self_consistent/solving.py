"""From the starts of the search to the solves of each steady state."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from meanfield_bridge.arrays import Floats
from meanfield_bridge.extension import Context, Copies, ProbeDesign
from meanfield_bridge.model import NetworkModel
from meanfield_bridge.predictors.self_consistent.copies import Batch, Cancelled, Neurons
from meanfield_bridge.predictors.self_consistent.effort import Effort
from meanfield_bridge.predictors.self_consistent.neuron_rates import neuron_rates
from meanfield_bridge.predictors.self_consistent.pairing import dealing_errors
from meanfield_bridge.predictors.self_consistent.wiring import Wiring
from meanfield_bridge.theory.self_consistent import Circuit, Iteration, Keeps, Solution

_STARTS = (10.0, 0.0, 100.0)  # Hz
_MOST_SWAPS = 3
_SAMPLED = 32
_NEGLIGIBLE = 0.01  # A relative error of the input from dealing trains at random.
_COPIES_OF_A_KIND = 12
_ROUGH_SORTINGS, _FINE_SORTINGS = 7, 7
_ROUGH_RUNS, _FINE_RUNS = (1.0, 2), (2.0, 4)  # The seconds and the number of a sorting's runs.


@dataclass(frozen=True, kw_only=True)
class Solve:
    solution: Solution
    batch: Batch


class Solver:
    def __init__(self, model: NetworkModel, context: Context, *, gaussian: bool) -> None:
        self.model, self.context, self.gaussian = model, context, gaussian
        self.wiring, self.effort = Wiring(model), Effort(model, context.options)
        self.warnings: list[str] = []
        self._spend = self.effort.meter(context.progress)
        self._random = np.random.default_rng(context.seed)
        self._duration = self.effort.duration(context.analysed)
        self.neurons = self.probe(gaussian=gaussian)

    def probe(self, *, gaussian: bool) -> Neurons:
        design = ProbeDesign(
            copies=self.effort.copies,
            sampled=_SAMPLED,
            gaussian=gaussian,
            planned_seconds=self.effort.seconds,
        )
        probe = self.context.probe(design)
        return Neurons(self.model, self.wiring, probe, design, self._spend)

    def _seed(self) -> int:
        return int(self._random.integers(2**32))

    def cancelled(self, start: Iteration | None = None) -> Cancelled:
        """In the state that `start` is near. Gaussian noise has the thesis's factor throughout."""
        if self.gaussian:
            return self.wiring.cancelled(None, np.zeros(0))
        return self.wiring.cancelled(start.gains, start.rates) if start else {}

    def attractors(self) -> Iterator[Iteration]:
        """Each once. The caller may move one on, and later starts then stop where it has gone."""
        found: list[Iteration] = []
        lost = []
        levels = _STARTS if self.model.projections else _STARTS[:1]
        starts = [np.full(len(self.model.populations), level) for level in levels]
        swaps, untried = _MOST_SWAPS, False
        while starts:
            start = np.repeat(starts.pop(0), self.wiring.counts)
            iteration = Iteration(self._circuit(), start, self._seed())
            arrived = iteration.approach([self.by_kind(other) for other in found])
            is_known = any(iteration.is_near(self.by_kind(other)) for other in found)
            if not is_known and self._needs_sorting(iteration):
                iteration = self._sort_by_rate(iteration)
                arrived = iteration.approach()
            if not arrived:
                lost.append(iteration)
            elif not any(iteration.is_near(self.by_kind(other)) for other in found):
                self.neurons.stratify()
                found.append(iteration)
                yield iteration
                images = list(self._mirror_images(iteration, found))
                starts += images[:swaps]
                untried, swaps = untried or len(images) > swaps, max(swaps - len(images), 0)
        if untried:
            self.warnings.append("Like populations may trade places in states that are not listed.")
        if any(each.ran_away for each in lost):
            self.warnings.append("From some starts the rates run away, beyond 1000 Hz.")
        if not all(each.ran_away for each in lost):
            self.warnings.append(
                "From some starts the rates come to no rest, so a state may be missing."
                if found
                else "The rates come to no rest, so there may be no steady state."
            )

    def _mirror_images(self, state: Iteration, found: Sequence[Iteration]) -> Iterator[Floats]:
        """The populations' rates with two like ones swapped, as the other outcome of a contest."""
        rates, populations = state.circuit.means(state.rates), self.model.populations
        for one, other in combinations(state.circuit.senders, 2):
            first, second = populations[one], populations[other]
            if first.size == second.size and first.neuron == second.neuron:
                image = rates.copy()
                image[[one, other]] = rates[[other, one]]
                if not any(known.is_near(image[known.circuit.populations]) for known in found):
                    yield image

    def by_kind(self, iteration: Iteration) -> Floats:
        """Its populations' mean rates, for each of the present kinds. It may have had others."""
        return np.repeat(iteration.circuit.means(iteration.rates), self.wiring.counts)

    def _circuit(self) -> Circuit:
        return self.neurons.circuit(cancelled=self.cancelled())

    def _needs_sorting(self, iteration: Iteration) -> bool:
        """Whether synapses favour fast or slow sources, which the thesis does not allow for."""
        if self.wiring.by_rate or self.context.options.textbook:
            return False
        rates = neuron_rates(self.wiring, self.neurons.latest(), iteration.rates)
        errors = dealing_errors(self.model, self.wiring, rates, iteration.gains)
        return max(errors.values(), default=0.0) > _NEGLIGIBLE

    def _sort_by_rate(self, iteration: Iteration) -> Iteration:
        """Cut the populations into kinds by rate, from here on, and follow the state there.

        A neuron's rate depends on the kinds of its sources, so the cut is made several times.
        """
        rates = neuron_rates(self.wiring, self.neurons.latest(), iteration.rates)
        self._cut(rates)
        start = np.minimum(self.wiring.kind_means(rates), max(_STARTS))
        iteration = Iteration(self._circuit(), start, self._seed())
        for sorting in range(_ROUGH_SORTINGS + _FINE_SORTINGS):
            rough = sorting < _ROUGH_SORTINGS
            if rough:
                iteration.approach()
            if iteration.ran_away:
                iteration = Iteration(self._circuit(), _STARTS[0], self._seed())
            seeds, inputs = iteration.advance(*(_ROUGH_RUNS if rough else _FINE_RUNS))
            newer = neuron_rates(self.wiring, self.neurons.batch(seeds), inputs)
            rates = [
                _blended(*pair, 0.8 if rough else 0.5) for pair in zip(rates, newer, strict=True)
            ]
            self._cut(rates)
            iteration = iteration.fork(self._seed(), circuit=self._circuit())
        return iteration

    def _cut(self, rates: Sequence[Floats]) -> None:
        self.wiring = Wiring(self.model, rates, self.effort.copies // _COPIES_OF_A_KIND)
        self.neurons = self.neurons.rewired(self.wiring)

    def solves(self, start: Iteration) -> list[Solve]:
        """They share only their start. The first that does not converge ends them."""
        found: list[Solve] = []
        circuit = self.neurons.circuit(cancelled=self.cancelled(start))
        while len(found) < self.effort.solves and all(e.solution.converged for e in found):
            found.append(self._solve(start.fork(self._seed(), circuit=circuit), self.neurons))
        return found

    def simplified(
        self, start: Iteration, neurons: Neurons, copies: Copies, keeps: Keeps
    ) -> Solve | None:
        """The state nearest to `start` under simpler input; None if there is none."""
        iteration = start.fork(self._seed(), circuit=neurons.circuit(copies), keeps=keeps)
        if not iteration.approach():
            return None
        neurons.stratify()
        solve = self._solve(iteration, neurons)
        return solve if solve.solution.converged else None

    def _solve(self, iteration: Iteration, neurons: Neurons) -> Solve:
        solution = iteration.solve(self._duration, self.effort.runs(self._duration))
        batch = neurons.batch(solution.runs)
        if solution.converged and neurons.warm_longer(batch):
            return self._solve(iteration, neurons)
        return Solve(solution=solution, batch=batch)

    def average_neuron(self, start: Iteration, solves: Sequence[Solve]) -> list[Batch]:
        """Under the input of each solve."""
        seeds = [self._seed() for _ in solves]
        respond, batches = self.neurons.circuit(Copies.AVERAGE, self.cancelled(start)).respond, []
        for seed, each in zip(seeds, solves, strict=True):
            respond(each.solution.pools, each.solution.pools[0].duration, seed)
            batches.append(self.neurons.batch([seed]))
        return batches


def _blended(older: Floats, newer: Floats, share: float) -> Floats:
    """This `share` of the newer rates, at their mean. The older ones damp swings and noise."""
    return np.asarray(share * newer + (1 - share) * older * newer.mean() / (older.mean() or 1.0))
