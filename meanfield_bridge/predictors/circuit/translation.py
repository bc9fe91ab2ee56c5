"""A NetworkModel's projections and drives as the synapses of a circuit."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from meanfield_bridge.arrays import Floats
from meanfield_bridge.extension import Decline, Options
from meanfield_bridge.model import (
    Connection,
    Kernel,
    NetworkModel,
    PoissonDrive,
    Projection,
    Stimulus,
    TimeCourse,
    WhiteNoise,
)
from meanfield_bridge.predictors.shared import model_for
from meanfield_bridge.theory.mean_field import Synapse

_MOST_DELAYS = 8
_LONGEST_DELAY = 0.1


class Couplings:
    """The first column of drive is always 1. `model` is as simulated, unless for the textbook."""

    def __init__(self, read: NetworkModel, options: Options) -> None:
        self.read, self.textbook = read, options.textbook
        self.model = model = model_for(read, options)
        self.names = [each.name for each in model.populations]
        if not self.names:
            raise Decline("the network has no population")
        self._columns: list[Callable[[Floats], Floats]] = [np.ones_like]
        found = [Synapse(target=0, source=len(self.names))]
        for projection in model.projections:
            found += self._of_projection(projection)
        for drive in model.drives:
            if isinstance(drive, PoissonDrive):
                found += self._of_poisson(drive)
            elif isinstance(drive, WhiteNoise):
                time = getattr(model.population(drive.target).neuron, "time_constant", None)
                intensity = drive.sigma.mean_square / (time.mean if time else 1.0)
                found.append(replace(self._way_in(drive), variance=intensity))
            elif isinstance(drive, Stimulus):
                column = self._column(_alike(drive.name, drive.course))
                found.append(replace(self._way_in(drive), source=column, weight=1.0))
            else:
                raise Decline(f"{drive.name} has given spike times")
        self.synapses = tuple(found)

    def drives(self, times: Floats) -> Floats:
        """A row for each time."""
        found = np.column_stack([each(times) for each in self._columns])
        if not np.isfinite(found).all():
            raise Decline("a drive is not finite")
        return found

    def refractory_period(self, period: float) -> float:
        """A period of the `model`, with the wait for the test of the threshold."""
        if not 0 <= period < 1:
            raise Decline(f"a refractory period of {period:g} s is out of its range")
        return period + self.model.dead_time

    def _column(self, values: Callable[[Floats], Floats]) -> int:
        self._columns.append(values)
        return len(self.names) + len(self._columns) - 1

    def _way_in(self, part: Connection | WhiteNoise | Stimulus) -> Synapse:
        receptor = self.model.population(part.target).receptor(part.receptor)
        rising = receptor.time_constant if receptor.kernel is Kernel.ALPHA else receptor.rise_time
        rise, decay = rising.mean if rising else 0.0, receptor.time_constant.mean
        reversal, block, gates = receptor.reversal_potential, receptor.block, receptor.saturation
        if gates and not 0 < gates.mean < 0.999:
            raise Decline(f"one spike opens all the gates of {receptor.name}")
        return Synapse(
            target=self.names.index(part.target),
            source=len(self.names),
            rise=rise,
            decay=decay,
            noise_time=rise + decay,
            reversal_potential=reversal.mean if reversal else None,
            block=block.strength.mean if block else 0.0,
            block_slope=block.slope.mean if block else 0.0,
            saturation=-math.log1p(-gates.mean) if gates else 0.0,
        )

    def _count(self, part: Connection) -> float:
        in_degree = part.nominal_in_degree if self.textbook else part.in_degree.mean
        if self.textbook and isinstance(part, Projection) and part.source == part.target:
            # The published mean fields do not take a neuron out of its own all-to-all input.
            size = self.model.population(part.source).size
            in_degree = size if abs(in_degree - size) <= 1 else in_degree
        return float(in_degree * part.release_probability.mean)

    def _square(self, part: Connection) -> float:
        return part.weight.mean**2 if self.textbook else part.weight.mean_square

    def _of_projection(self, part: Projection) -> Iterator[Synapse]:
        longest = _LONGEST_DELAY + 2 * self.model.time_step
        if not 0 <= part.delay.minimum <= part.delay.maximum <= longest:
            raise Decline(f"it takes delays up to {_LONGEST_DELAY:g} s, and {part.name} has others")
        delays = [part.delay.mean]
        if part.delay.varies:
            delays = [
                e.mean()
                for e in np.array_split(np.sort(part.edges().delays), _MOST_DELAYS)
                if e.size
            ]
        count = self._count(part) / len(delays)
        for delay in delays:
            yield replace(
                self._way_in(part),
                source=self.names.index(part.source),
                weight=count * part.weight.mean,
                variance=count * self._square(part),
                delay=float(delay),
            )

    def _of_poisson(self, part: PoissonDrive) -> Iterator[Synapse]:
        way, count, step = self._way_in(part), self._count(part), self.model.time_step
        if way.saturation:
            raise Decline(f"{part.name} drives saturating gates from outside")
        rate_at = (
            _alike(part.name, part.rate_course, bool(part.redrawn_every))
            if part.rate_course
            else None
        )
        weight_at = _alike(part.name, part.weight_course) if part.weight_course else None

        def moments(times: Floats) -> Floats:
            sent = np.maximum(times - part.delay.mean, 0)
            rate = rate_at(sent) if rate_at else np.full(times.shape, part.rate.mean)
            rate = np.maximum(rate, 0)
            weight = weight_at(times) if weight_at else part.weight.mean
            square = weight**2 if weight_at else self._square(part)
            dispersion = part.cumulant_factors(rate, step)[:, 1]
            return np.asarray(count * rate * np.array([weight + 0 * rate, square * dispersion]))

        if rate_at or weight_at:
            yield replace(way, source=self._column(lambda times: moments(times)[0]), weight=1.0)
            yield replace(way, source=self._column(lambda times: moments(times)[1]), variance=1.0)
        else:
            mean, variance = moments(np.zeros(1))[:, 0].tolist()
            yield replace(way, weight=mean, variance=variance)


def _alike(name: str, course: TimeCourse, redrawn: bool = False) -> Callable[[Floats], Floats]:
    def values(times: Floats) -> Floats:
        found = course.values(times)
        if not redrawn and np.ptp(found, axis=1).max() > 1e-9 * np.abs(found).max():
            raise Decline(f"{name} differs among the neurons of a population")
        return np.asarray(found.mean(axis=1))

    return values
