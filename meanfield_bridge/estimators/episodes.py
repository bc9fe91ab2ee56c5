"""Episodes of cycling activity between long silences, as in the embryonic spinal cord."""

from dataclasses import dataclass

import numpy as np

from meanfield_bridge.arrays import Floats
from meanfield_bridge.errors import InputError
from meanfield_bridge.estimators.spikes import PopulationSpikes, Window
from meanfield_bridge.recording import Recording

EPISODE_GAP = 10.0
_FINEST_BIN = 1e-3


@dataclass(frozen=True, kw_only=True, eq=False)
class Episode:
    """`cycles` has the time at which each began, and `stop` is when the last one's activity fell.

    `silence` is the time since the previous episode stopped, and `peak` the highest rate in Hz.
    """

    cycles: Floats
    stop: float
    silence: float | None
    peak: float

    @property
    def start(self) -> float:
        return float(self.cycles[0])

    @property
    def duration(self) -> float:
        return self.stop - self.start

    @property
    def intervals(self) -> Floats:
        return np.diff(self.cycles)


def find_episodes(
    recording: Recording,
    population: str,
    *,
    threshold: float = 50.0,
    smoothing: float = 0.02,
    dead_time: float = 0.3,
    gap: float = EPISODE_GAP,
) -> list[Episode]:
    """A cycle begins when the rate over the last `smoothing` seconds rises through `threshold` Hz,
    at least `dead_time` after it last did. Over `gap` seconds below it end an episode.
    """
    if not min(threshold, smoothing, gap) > 0 or not dead_time >= 0:
        raise InputError("An episode's threshold, smoothing and gap must be above 0.")
    window = Window.between(recording.start, recording.stop, recording.time_step)
    spikes, width = (
        PopulationSpikes.of(recording.population(population), window),
        window.ticks_in(_FINEST_BIN),
    )
    if not spikes.ticks.size or window.length < width:
        return []
    seconds = width * window.tick
    bins, sums = max(round(smoothing / seconds), 1), np.cumsum(spikes.activity(width))
    rates = (sums - np.append(np.zeros(bins), sums)[: sums.size]) / bins
    changes = np.flatnonzero(np.diff(rates > threshold, prepend=False, append=False))
    rises, falls = changes[::2], changes[1::2]
    firsts = np.flatnonzero(np.append(True, (rises[1:] - falls[:-1]) * seconds > gap))
    episodes: list[Episode] = []
    for first, after in zip(firsts, [*firsts[1:], rises.size], strict=True) if rises.size else ():
        times = window.start + rises[first:after] * seconds
        episodes.append(
            Episode(
                cycles=times[np.diff(times, prepend=-np.inf) >= dead_time - seconds / 2],
                stop=window.start + float(falls[after - 1]) * seconds,
                silence=float(times[0]) - episodes[-1].stop if episodes else None,
                peak=float(rates[rises[first] : falls[after - 1]].max()),
            )
        )
    return episodes
