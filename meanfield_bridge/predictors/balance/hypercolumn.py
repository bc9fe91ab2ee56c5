"""Recognises a ring on which both the drive and the connections vary as a cosine."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from meanfield_bridge.arrays import Complexes, Floats
from meanfield_bridge.extension import Decline
from meanfield_bridge.model import NetworkModel, Projection

_MOST_SYNAPSES = 4_000_000
_SLACK = 0.02


@dataclass(frozen=True, kw_only=True)
class Hypercolumn:
    """Along `axis`, the drive peaks at `stimulus`, and repeats after `period`.

    It goes as 1 + `drive_tuning` cos, and the connections as 1 + `connection_tuning` cos.
    """

    axis: str
    period: float
    stimulus: float
    drive_tuning: float
    connection_tuning: float

    @property
    def ratio(self) -> float:
        return self.drive_tuning / self.connection_tuning

    def angles(self, positions: Floats) -> Floats:
        """From the stimulus, as orientations: the ring is π long."""
        return (positions - self.stimulus) * math.pi / self.period


def find_hypercolumn(model: NetworkModel, drives: Mapping[str, Floats]) -> Hypercolumn:
    """`drives` has that of each neuron. Raises Decline if no property makes such a ring."""
    for axis in model.populations[0].properties:
        if not all(axis in each.properties for each in model.populations):
            continue
        finest = max((np.unique(each.properties[axis]) for each in model.populations), key=len)
        period = float(np.ptp(finest)) * finest.size / (finest.size - 1)
        waves = {
            each.name: np.exp(2j * np.pi * each.properties[axis] / period)
            for each in model.populations
        }
        tunings = np.array([_of_drive(drives[name], wave) for name, wave in waves.items()])
        if not np.abs(tunings - tunings.mean()).max() < _SLACK:
            continue
        depths, errors = np.array([_of_connections(each, waves) for each in model.projections]).T
        depth = np.average(depths, weights=errors.real**-2.0).real
        if depth > _SLACK and (np.abs(depths - depth) < _SLACK + 4 * errors.real).all():
            return Hypercolumn(
                axis=axis,
                period=period,
                stimulus=float(np.angle(tunings.mean())) * period / (2 * math.pi),
                drive_tuning=abs(tunings.mean()),
                connection_tuning=float(depth),
            )
    raise Decline(
        "the drive varies among neurons whose connections have a structure, but not as in a "
        "hypercolumn: as one cosine of a property, equally deep in all populations"
    )


def _of_drive(drives: Floats, wave: Complexes) -> complex:
    """Depth and phase; NaN unless that is the drive's whole variation."""
    if not drives.mean() > 0:
        return math.nan
    relative = drives / drives.mean() - 1
    tuning = complex(2 * np.mean(relative * wave))
    misfit = np.std(relative - (tuning * wave.conj()).real)
    return tuning if misfit < _SLACK else math.nan


def _of_connections(
    projection: Projection, waves: Mapping[str, Complexes]
) -> tuple[complex, float]:
    """The depth of the cosine, and its sampling error; NaN if there are shorter waves too."""
    edges = projection.edges()
    stride = max(1, edges.sources.size // _MOST_SYNAPSES)
    turns = waves[projection.source][edges.sources[::stride]]
    turns *= waves[projection.target][edges.targets[::stride]].conj()
    shares = edges.weights[::stride] / (edges.weights[::stride].sum() or math.nan)
    error = math.sqrt(2 * shares @ shares)
    others = max(abs(2 * shares @ turns**power) for power in (2, 3))
    return complex(2 * shares @ turns) if others < _SLACK + 4 * error else math.nan, error
