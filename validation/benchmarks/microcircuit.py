"""The microcircuit's rates, and its spectra at 100 frequencies, against NNMT 1.3.

Both sides are warm, and start from the parameters. Exits with 1 if the target is missed.
"""

import statistics
import sys
import time
from pathlib import Path

import numpy as np
from nnmt import network_properties
from nnmt.lif import exp

from meanfield_bridge.theory.diffusion import Dynamics, nearest_state

sys.path.insert(0, str(Path(__file__).parents[2]))
from tests.theory import microcircuit as m

FREQUENCIES = np.linspace(4, 400, 100)
REPEATS, TARGET = 3, 50


def ours() -> tuple[np.ndarray, np.ndarray]:
    network = m.network()
    state = nearest_state(network)
    dynamics = Dynamics(network, state, variance_term=False, renewal=False)
    return state.rates, dynamics.spectra(FREQUENCIES)


def theirs() -> tuple[np.ndarray, np.ndarray]:
    jumps, degrees, omegas = m.JUMPS / 1000, np.array(m.IN_DEGREES), 2 * np.pi * FREQUENCIES
    cell = {"tau_m": 0.01, "tau_s": 0.0005, "tau_r": 0.002, "V_th_rel": 0.015, "V_0_rel": 0.0}
    outside = {"J_ext": np.full((8, 1), m.JUMP / 1000), "nu_ext": np.array([8.0])}
    outside["K_ext"] = np.array(m.EXTERNAL_IN_DEGREES)[:, None]
    rates = exp._firing_rates(jumps, degrees, **cell, **outside)
    mean, sigma = (
        f(rates, jumps, degrees, 0.01, **outside) for f in (exp._mean_input, exp._std_input)
    )
    transfer = exp._transfer_function_shift(mean, sigma, omegas=omegas, **cell)
    delays = network_properties._delay_dist_matrix(m.DELAYS, m.DELAYS, "truncated_gaussian", omegas)
    matrices = exp._effective_connectivity(transfer, delays, jumps, degrees, 0.01)
    return rates, exp._power_spectra(rates, matrices, jumps, degrees, np.array(m.SIZES), 0.01)


def main() -> int:
    gaps = [np.median(np.abs(a / b - 1)) for a, b in zip(ours(), theirs(), strict=True)]
    print(f"median gap: {gaps[0]:.1e} in the rates, {gaps[1]:.1e} in the spectra")
    ratios = []
    for _ in range(REPEATS):
        seconds = []
        for method in (theirs, ours):
            began = time.process_time()
            method()
            seconds.append(time.process_time() - began)
        print(f"NNMT {seconds[0]:.2f} CPU s, meanfield-bridge {seconds[1]:.3f} CPU s")
        ratios.append(seconds[0] / seconds[1])
    print(f"{statistics.median(ratios):.0f} times as fast (target {TARGET})")
    return int(statistics.median(ratios) < TARGET)


if __name__ == "__main__":
    sys.exit(main())
