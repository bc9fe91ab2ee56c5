"""Each population's transfer function under white noise: as CSV, and as neurolib's table."""

import csv
import io
import re
from dataclasses import replace

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from meanfield_bridge.arrays import Complexes, Floats
from meanfield_bridge.extension import Decline
from meanfield_bridge.model import ExponentialNeuron, LeakyNeuron, NetworkModel, Population
from meanfield_bridge.theory.diffusion import (
    Exponential,
    Neuron,
    firing_rate,
    interval_cv,
    linear_response,
)
from meanfield_bridge.theory.mean_field import Circuit, Density, NoisyCells, Synapse

# neurolib's own grid, in mV/ms and mV/sqrt(ms).
_MUS, _SIGMAS = np.linspace(-1, 7, 350), np.linspace(0.5, 5, 64)
# Regular neurons have narrow resonances, which a coarser grid would hit or miss.
_FREQUENCIES = np.concatenate([np.geomspace(0.5, 16, 12), np.arange(20, 1001, 8.0)])
_TIMES = np.geomspace(1e-4, 0.1, 400)
_SHARED = (
    "Adaptation and synapses are not part of it, and the time step only as the highest rate that "
    "it permits."
)


def _neuron(population: Population) -> tuple[Neuron, float]:
    own = population.neuron
    if not isinstance(own, LeakyNeuron | ExponentialNeuron):
        raise Decline(f"{population.name} has neither leaky nor exponential neurons")
    try:
        return Neuron(
            time_constant=own.time_constant.mean,
            threshold=own.threshold.mean,
            reset=own.reset.mean,
            refractory_period=own.refractory_period.mean,
            clamped=own.clamped,
            upswing=Exponential(onset=own.onset.mean, sharpness=own.sharpness.mean)
            if isinstance(own, ExponentialNeuron)
            else None,
        ), own.rest.mean
    except ValueError as error:
        raise Decline(f"in {population.name}, {error}") from error


def as_csv(model: NetworkModel, about: str) -> dict[str, bytes]:
    convention = (
        "tau dV/dt = mean - V (+ the exponential term) + sigma sqrt(tau) xi(t), in SI units. "
        f"The mean includes the resting potential. {_SHARED}"
    )
    text = io.StringIO()
    text.writelines(f"# {each}\n" for each in (*about.splitlines(), convention))
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["population", "time_constant", "mean", "sigma", "rate", "cv"])
    for population in model.populations:
        neuron, rest = _neuron(population)
        span = max(neuron.centre - min(neuron.reset, rest), (neuron.threshold - neuron.reset) / 2)
        means = neuron.centre + span * np.linspace(-2, 4, 61)
        grid = [
            e.ravel() for e in np.meshgrid(means, span * np.linspace(0.05, 1, 20), indexing="ij")
        ]
        name = re.sub(r"^(?=\s*[=+@#-])", "'", population.name)
        rates = np.minimum(firing_rate(neuron, *grid), model.highest_rate(population.name))
        for row in zip(*grid, rates, interval_cv(neuron, *grid), strict=True):
            numbers = (f"{each:.8g}" if np.isfinite(each) else "" for each in row)
            writer.writerow([name, f"{neuron.time_constant:.8g}", *numbers])
    return {"transfer_functions.csv": text.getvalue().encode(errors="replace")}


def _filter_time(response: Complexes) -> float:
    """Of the low pass that is nearest, by least squares from 0 to 1000 Hz; Augustin (2017)."""
    if not response[0].real > 0:
        return float(_TIMES[0])
    passed = 1 / (1 + 2j * np.pi * np.outer(_TIMES, _FREQUENCIES))
    misfit = np.abs(passed - response[1:] / response[0]) ** 2 @ np.gradient(_FREQUENCIES)
    return float(_TIMES[np.nan_to_num(misfit, nan=np.inf).argmin()])


def _filter_times(neuron: Neuron, rest: float) -> Floats:
    """For the mean and for sigma, in ms. They change slowly, so they are interpolated."""
    mus, sigmas = np.linspace(_MUS[0], _MUS[-1], 33), np.geomspace(_SIGMAS[0], _SIGMAS[-1], 7)
    tau, found = neuron.time_constant, np.empty((mus.size, sigmas.size, 2))
    for i, j in np.ndindex(found.shape[:2]):
        mean, sigma = float(rest + mus[i] * tau), float(sigmas[j] * (1e-3 * tau) ** 0.5)
        response = linear_response(neuron, mean, sigma, [0, *_FREQUENCIES])
        found[i, j] = _filter_time(response.by_mean), _filter_time(response.by_variance)
    wanted = np.stack(np.meshgrid(_MUS, _SIGMAS, indexing="ij"), axis=-1)
    between = RegularGridInterpolator(
        (mus, sigmas), np.log(found), bounds_error=False, fill_value=None
    )
    return np.asarray(1e3 * np.exp(between(wanted)))


def _steady(neuron: Neuron, rest: float) -> tuple[Floats, Floats]:
    """The rate in kHz, and the mean potential in mV."""
    cells = NoisyCells(
        time_constant=neuron.time_constant,
        rest=rest,
        threshold=neuron.threshold,
        reset=neuron.reset,
        refractory_period=neuron.refractory_period,
    )
    if isinstance(neuron.upswing, Exponential):
        cells = replace(cells, onset=neuron.upswing.onset, sharpness=neuron.upswing.sharpness)
    density = Density(cells=(cells,), step=1e-9, resolution=240)
    inputs = Synapse(target=0, source=1, weight=1.0), Synapse(target=0, source=2, variance=1e-3)
    wiring, rows = Circuit(populations=density, synapses=inputs, step=1e-9).wiring, []
    for mu in _MUS:
        x = np.column_stack([np.full(_SIGMAS.size, mu), _SIGMAS**2])
        rates, masses = density.stationary(wiring, x, np.zeros((1, 1)))
        rows.append([rates[:, 0] / 1e3, density.potentials(masses)[:, 0] * 1e3])
    rates, potentials = np.swapaxes(rows, 0, 1)
    return rates, potentials


def for_neurolib(model: NetworkModel, about: str) -> dict[str, bytes]:
    """One file for each distinct neuron. A constant drive is part of its resting potential."""
    import h5py

    alike: dict[tuple[Neuron, float], list[str]] = {}
    for population in model.populations:
        neuron, rest = _neuron(population)
        if population.potential_unit != "V" or neuron.free_period:
            raise Decline(f"neurolib needs volts and a clamp, which {population.name} lacks")
        alike.setdefault((neuron, rest), []).append(population.name)
    files = {}
    for number, ((neuron, rest), names) in enumerate(alike.items(), 1):
        (rates, potentials), times = _steady(neuron, rest), _filter_times(neuron, rest)
        rates = np.minimum(rates, max(map(model.highest_rate, names)) / 1e3)
        with h5py.File(buffer := io.BytesIO(), "w") as file:
            file.update(mu_vals=_MUS, sigma_vals=_SIGMAS, r_ss=rates, V_mean_ss=potentials)
            file.update(tau_mu_exp=times[..., 0], tau_sigma_exp=times[..., 1])
            file.attrs["about"] = f"{about}\n{_SHARED}".replace("\0", " ")
            file.attrs["populations"] = ", ".join(names).replace("\0", " ")
            file.attrs.update(taum=1e3 * neuron.time_constant, EL=1e3 * rest, Vr=1e3 * neuron.reset)
            file.attrs.update(Vs=1e3 * neuron.threshold, Tref=1e3 * neuron.refractory_period)
        files[f"aln_table{f'_{number}' * (len(alike) > 1)}.h5"] = buffer.getvalue()
    return files
