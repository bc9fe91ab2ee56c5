"""From the starts of the search to the solves of each steady state."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from meanfield_bridge.extension import Context, Copies, ProbeDesign
from meanfield_bridge.model import NetworkModel
from meanfield_bridge.predictors.self_consistent.copies import Batch, Cancelled, Neurons
from meanfield_bridge.predictors.self_consistent.effort import Effort
from meanfield_bridge.predictors.self_consistent.wiring import Wiring
from meanfield_bridge.theory.self_consistent import Iteration, Keeps, Solution

_STARTS = (10.0, 0.0, 100.0)  # Hz
_SAMPLED = 32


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
        design = ProbeDesign(copies=self.effort.copies, sampled=_SAMPLED, gaussian=gaussian)
        probe = self.effort.open_probe(self.context, design)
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
        for rate in _STARTS if self.model.projections else _STARTS[:1]:
            iteration = Iteration(
                self.neurons.circuit(cancelled=self.cancelled()), rate, self._seed()
            )
            if not iteration.approach([each.rates for each in found]):
                lost.append(iteration)
            elif not any(iteration.is_near(each.rates) for each in found):
                self.neurons.stratify()
                found.append(iteration)
                yield iteration
        if any(each.ran_away for each in lost):
            self.warnings.append("From some starts the rates run away, beyond 1000 Hz.")
        if not all(each.ran_away for each in lost):
            self.warnings.append(
                "From some starts the rates come to no rest, so a state may be missing."
                if found
                else "The rates come to no rest, so there may be no steady state."
            )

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
