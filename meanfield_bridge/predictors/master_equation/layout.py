"""The inputs of a model's transfer function: its populations, and the drives that are not fixed."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from meanfield_bridge.arrays import Floats
from meanfield_bridge.extension import Decline, Options
from meanfield_bridge.model import (
    Connection,
    Drive,
    NetworkModel,
    PoissonDrive,
    RuleKind,
    Stimulus,
    TimeCourse,
)

_SAMPLES_IN_T = 10
_MOST_SAMPLES = 40_000
_CHUNK = 2000


@dataclass(frozen=True, kw_only=True, eq=False)
class Column:
    """One input besides the populations, with its value at each of the layout's times.

    It is the rate of the Poisson `drives` times their weight to the `power`, or a stimulus.
    """

    drives: tuple[PoissonDrive | Stimulus, ...]
    values: Floats
    power: int = 0
    pool_size: float = math.inf


class Layout:
    """Raises Decline, naming the part, for wiring or drive that no transfer function describes."""

    def __init__(self, model: NetworkModel, options: Options) -> None:
        self.model, self.textbook = model, options.textbook
        self.time_scale = float(options.values["time_scale"])
        if not 0 < self.time_scale < math.inf:
            raise Decline(f"its time_scale, {self.time_scale:g} s, must be positive and finite")
        if not model.populations:
            raise Decline("the network has no population")
        self.names = [each.name for each in model.populations]
        self.sizes = [each.size for each in model.populations]
        self._check_wiring()
        steps = max(round(model.duration / model.time_step), 1)
        wanted = round(self.time_scale / _SAMPLES_IN_T / model.time_step)
        self._stride = min(max(wanted, -(-steps // _MOST_SAMPLES), 1), steps)
        samples = np.arange(steps // self._stride + 1)
        self.times = model.start + model.time_step * self._stride * samples
        self.columns = list(self._columns())
        self.drives = np.reshape([each.values for each in self.columns], (-1, samples.size)).T
        self.changing_time = float(np.diff(self.drives, axis=0).any(axis=1).mean() * model.duration)

    @property
    def undriven(self) -> bool:
        return not self.model.drives

    def inputs_of(self, drive: Drive) -> Iterator[tuple[int, Column]]:
        """The columns of a drive, each with its number among the inputs; none if it is fixed."""
        for number, column in enumerate(self.columns, len(self.names)):
            if any(each is drive for each in column.drives):
                yield number, column

    def in_degree(self, part: Connection) -> float:
        return part.nominal_in_degree if self.textbook else part.in_degree.mean

    @cached_property
    def wiring(self) -> tuple[Floats, Floats]:
        """In-degrees, and the squared variation of the summed weights: each [target, source]."""
        degrees, totals, variances = np.zeros((3, len(self.names), len(self.names)))
        for each in self.model.projections:
            pair, degree = (
                (self.names.index(each.target), self.names.index(each.source)),
                self.in_degree(each),
            )
            degrees[pair] += degree
            totals[pair] += degree * abs(each.weight.mean)
            variances[pair] += (
                each.in_degree.sd * each.weight.mean
            ) ** 2 + degree * each.weight.sd**2
        return degrees, np.divide(variances, totals**2, out=np.zeros_like(totals), where=totals > 0)

    def _check_wiring(self) -> None:
        for each in self.model.projections:
            if each.rule.kind is RuleKind.ONE_TO_ONE:
                raise Decline(f"in {each.name}, each neuron has one source, not a sample of many")
            if each.rule.kind is RuleKind.STRUCTURED and each.weight.varies:
                raise Decline(f"in {each.name}, the weights may have a pattern")
        parts = (*self.model.projections, *self.model.drives)
        for part in (each for each in parts if isinstance(each, Connection)):
            chance = 1.5 * math.sqrt(part.in_degree.mean) if part.in_degree.mean > 4 else 0.0
            if part.rule.kind is RuleKind.STRUCTURED and part.in_degree.sd > chance:
                raise Decline(f"{part.name} reaches the neurons of {part.target} unevenly")

    def _columns(self) -> Iterator[Column]:
        pools: dict[tuple[str, bytes], list[PoissonDrive]] = {}
        rates: dict[tuple[str, bytes], Floats] = {}
        for drive in self.model.drives:
            if isinstance(drive, Stimulus):
                yield Column(
                    drives=(drive,), values=self._sampled(drive.name, drive.course, 0.0), power=1
                )
            if not isinstance(drive, PoissonDrive):
                continue
            rate = np.full(self.times.size, drive.rate.mean)
            if drive.rate_course:
                rate = self._sampled(drive.name, drive.rate_course, drive.delay.mean)
            if not (np.isfinite(rate) & (rate >= 0)).all():
                raise Decline(f"in {drive.name}, the rate is negative or not finite")
            if drive.weight_course:
                weight = self._sampled(drive.name, drive.weight_course, 0.0)
                for power in (1, 2):
                    yield Column(drives=(drive,), values=rate * weight**power, power=power)
            elif drive.rate_course or self._pool_size(drive) < math.inf:
                # Private drives with the same course can share a column, as one pool's do.
                key = drive.name if drive.shared else "", rate.tobytes()
                pools.setdefault(key, []).append(drive)
                rates[key] = rate
        for key, drives in pools.items():
            size = min(self._pool_size(each) for each in drives)
            yield Column(drives=tuple(drives), values=rates[key], pool_size=size)

    def _pool_size(self, drive: PoissonDrive) -> float:
        """The paper takes all drive to be private."""
        shared = drive.shared and drive.overlap > 0 and drive.in_degree.mean > 0
        return drive.in_degree.mean / drive.overlap if shared and not self.textbook else math.inf

    def _sampled(self, name: str, course: TimeCourse, delay: float) -> Floats:
        """The mean over the steps from each time to the next."""
        step, starts = self.model.time_step, self.times[:-1]
        within = step * (np.arange(0, self._stride, -(-self._stride // 8)) + 0.5)
        means = []
        for first in range(0, starts.size, _CHUNK):
            at = np.maximum(
                starts[first : first + _CHUNK, None] + within - delay, self.times[0] + step / 2
            )
            values = course.values(at.ravel())
            if not np.isfinite(values).all():
                raise Decline(f"{name} is not finite at all times")
            if not np.allclose(values, values[:, :1], rtol=1e-9, atol=0):
                raise Decline(f"{name} differs among the neurons of a population")
            means.append(values[:, 0].reshape(at.shape).mean(axis=1))
        return np.concatenate([*means, means[-1][-1:]])
