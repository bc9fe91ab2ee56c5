"""What the network does as a whole about a state: its stability, spectra and covariances."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property, partial

import numpy as np

from meanfield_bridge.arrays import Floats
from meanfield_bridge.extension import Assumption, Detail, Options, Status, Value
from meanfield_bridge.observables import (
    ACTIVITY_COVARIANCE,
    ACTIVITY_SD,
    CORRELATION,
    COUNT_BIN,
    PEAK_FREQUENCY,
    POPULATION_SPECTRUM,
    RATE,
)
from meanfield_bridge.predictors.diffusion.geometry import Geometry
from meanfield_bridge.predictors.diffusion.translation import Translation
from meanfield_bridge.theory.diffusion import (
    Dynamics,
    Fluctuations,
    Mode,
    Stability,
    SteadyState,
    pattern_stability,
    sensitivities,
    stability,
)

OBSERVABLES = (POPULATION_SPECTRUM, PEAK_FREQUENCY, ACTIVITY_SD, CORRELATION, ACTIVITY_COVARIANCE)

_LAGS = np.arange(-6, 7)
_MOST_PEAKS, _MOST_CONNECTIONS = 2, 12
_SILENT = 1e-50  # Hz


class Collective:
    """`stable` is None if that cannot be settled. `verdict` then says why, or how it is lost.

    `doubts` names the failing assumptions on which the response to fast changes rests.
    """

    def __init__(
        self,
        translation: Translation,
        state: SteadyState,
        geometry: Geometry | None,
        options: Options,
        doubts: Sequence[str],
    ) -> None:
        self._names, self._state, self._geometry = translation.names, state, geometry
        step = translation.model.time_step
        self._width = max(round(COUNT_BIN / step), 1) * step
        self.dynamics = Dynamics(
            translation.network,
            state,
            variance_term=options.values.get("response") != "mean",
            renewal=options.values.get("trains") != "poisson",
            coloured=not options.textbook and translation.network.filter_shift,
        )
        self._stability: Stability | None = None
        self._fluctuations: Fluctuations | None = None
        self.stable, self.verdict = self._judge(doubts)
        periodic = [each.periodic and not each.silent for each in self.dynamics.ensembles]
        try:
            if any(periodic):
                raise ArithmeticError("firing is periodic")
            if state.rates.any() and (self.stable or self.oscillates) and not options.rates_only:
                self._fluctuations = Fluctuations(self.dynamics)
        except ArithmeticError as failure:
            self.verdict += f", but {failure}" * bool(self.stable)

    def _judge(self, doubts: Sequence[str]) -> tuple[bool | None, str]:
        if self._state.saddle:
            return False, "is unstable: a change of rates grows"
        if not self._state.rates.any():
            return True, "is stable"
        try:
            if self._geometry is None:
                found = stability(self.dynamics)
            else:
                found = pattern_stability(self.dynamics, self._geometry.profiles)
        except ArithmeticError as failure:
            return None, f"is of unknown stability: {failure}"
        if found.stable:
            self._stability = found
            return True, "is stable"
        if doubts and (found.leading is None or found.leading.frequency):
            return None, (
                f"may be unstable{self._how(found.leading)}. But without {' and '.join(doubts)} "
                "the theory also finds oscillations that are not there"
            )
        self._stability = found
        return False, f"is unstable{self._how(found.leading)}"

    @property
    def leading(self) -> Mode | None:
        return self._stability.leading if self._stability else None

    @property
    def oscillates(self) -> bool:
        """Whether it is unstable, but such that the network may stay near it."""
        mode = self.leading
        return bool(self.stable is False and mode and (mode.frequency or mode.pattern))

    def _how(self, mode: Mode | None) -> str:
        if mode is None:
            return ""
        what = (
            f"an oscillation at {mode.frequency:.3g} Hz" if mode.frequency else "a change of rates"
        )
        if self._geometry and mode.pattern:
            moving = f", oscillating at {mode.frequency:.3g} Hz," * bool(mode.frequency)
            what = f"a pattern of {self._wave(mode.pattern)}{moving}"
        return f": {what} grows at {mode.growth_rate:.3g}/s"

    def _wave(self, pattern: int) -> str:
        assert self._geometry
        cycles = " by ".join(str(abs(each)) for each in self._geometry.waves[pattern])
        return f"{cycles} cycles around {self._geometry.name}"

    def values(self, graph_sds: Floats) -> Iterator[Value]:
        for index, name in enumerate(self._names):
            rate = float(self._state.rates[index])
            given = (
                list(self._values(index, float(graph_sds[index]) / rate)) if rate > _SILENT else []
            )
            yield from given
            note, status = f"the state {self.verdict}", Status.UNDEFINED
            if rate <= _SILENT:
                note = "the neurons are silent"
            elif self.stable and self._fluctuations:
                note = "the spectrum has no peak, or there is only one neuron"
            elif self.stable is not False:
                status = Status.NOT_CONVERGED
            missing = set(OBSERVABLES[:-1]) - {each.observable for each in given}
            yield from (Value.missing(name, e, note, status) for e in OBSERVABLES if e in missing)

    def _values(self, index: int, share: float) -> Iterator[Value]:
        """Variances go with the rate, which differs by this `share` from one graph to the next."""
        value, found = partial(Value, population=self._names[index]), self._fluctuations
        mode = self.leading
        if not self.stable and mode and mode.frequency and not mode.pattern:
            note = "of the mode that grows, before it saturates"
            yield value(observable=PEAK_FREQUENCY, value=mode.frequency, note=note)
        if found is None:
            return
        note = "only formal, since the state is unstable" * (not self.stable)
        spectrum = found.spectra[:, index]
        yield value(observable=POPULATION_SPECTRUM, value=spectrum, x=found.frequencies, note=note)
        if not self.stable:
            return
        for peak in found.peaks(index)[:1]:
            yield value(observable=PEAK_FREQUENCY, value=float(peak))
        covariances, correlations = self._in_bins
        sd = math.sqrt(max(covariances[_LAGS.size // 2, index, index], 0))
        yield value(observable=ACTIVITY_SD, value=sd, graph_sd=share * sd / 2)
        if math.isfinite(correlations[index]):
            yield value(observable=CORRELATION, value=round(float(correlations[index]), 12) + 0.0)
        for other in (n for n in range(index, len(self._names)) if self._state.rates[n] > _SILENT):
            curve = covariances[:, index, other]
            yield value(
                observable=ACTIVITY_COVARIANCE,
                value=curve,
                x=_LAGS * self._width,
                graph_sd=share * float(np.sqrt(np.mean(curve**2))),
                partner=self._names[other],
            )

    @cached_property
    def _in_bins(self) -> tuple[Floats, Floats]:
        found, width = self._fluctuations, self._width
        assert found is not None
        return found.binned_covariance(width, _LAGS), found.pair_correlations(width)

    def assumptions(self) -> Iterator[Assumption]:
        if self._fluctuations is None or not self.stable:
            return
        found, rates = self._fluctuations, self._state.rates
        excess = found.spectra - rates / self.dynamics.network.sizes
        variances = 2 * np.trapezoid(np.maximum(excess, 0), found.frequencies, axis=0)
        for index in np.flatnonzero(self._state.gain.any(axis=0)):
            yield Assumption(
                name="small fluctuations",
                quantity="sd of the population rate, less counting noise/rate",
                value=math.sqrt(variances[index]) / max(float(rates[index]), RATE.floor),
                limit=0.3,
                population=self._names[index],
            )

    def details(self) -> Iterator[Detail]:
        found = self._stability
        if found and (mode := found.leading):
            note = self._wave(mode.pattern) if self._geometry and mode.pattern else ""
            leading = partial(Detail, note=note)
            yield leading(
                name="growth rate of the leading mode", value=mode.growth_rate, unit="1/s"
            )
            yield leading(name="frequency of the leading mode", value=mode.frequency, unit="Hz")
        if found and self._geometry:
            first = 1 + int(found.loop_gains[1:].argmax())
            onset = partial(Detail, note=self._wave(first))
            yield onset(name="loop gain of the first pattern", value=float(found.loop_gains[first]))
            frequency = float(found.onset_frequencies[first])
            yield onset(name="frequency of the first pattern", value=frequency, unit="Hz")
            cycles = float(np.linalg.norm(self._geometry.waves[first]))
            yield onset(name="wave number of the first pattern", value=cycles)
        yield from self._sensitivities()

    def _sensitivities(self) -> Iterator[Detail]:
        """Of the tallest peaks of the largest population, for the connections that matter most."""
        if self._fluctuations is None:
            return
        largest = int(np.argmax(self._state.rates * self.dynamics.network.sizes))
        for frequency in self._fluctuations.peaks(largest)[:_MOST_PEAKS]:
            yield Detail(
                name="spectral peak",
                value=float(frequency),
                unit="Hz",
                note=f"of {self._names[largest]}",
            )
            mode = sensitivities(self.dynamics, float(frequency))[0]
            # A peak that no eigenvalue explains is that of single neurons.
            if abs(1 - mode.eigenvalue) > 0.7:
                continue
            order = np.argsort(-np.abs(mode.change), axis=None, kind="stable")[:_MOST_CONNECTIONS]
            for pair in zip(*np.unravel_index(order, mode.change.shape), strict=True):
                detail = partial(
                    Detail,
                    population=self._names[pair[0]],
                    source=self._names[pair[1]],
                    note=f"of the peak at {frequency:.3g} Hz, for 1% more synapses",
                )
                if mode.change[pair]:
                    height, shift = float(mode.height[pair]), float(mode.frequency[pair]) / 100
                    yield detail(name="change of the peak's height", value=height, unit="%")
                    yield detail(name="change of the peak's frequency", value=shift, unit="Hz")
