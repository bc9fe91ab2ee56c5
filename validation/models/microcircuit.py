"""The cortical microcircuit of Potjans and Diesmann (2014), as changed by Bos et al. (2016).

At `scale = 1` it has 77,169 neurons and 300 million synapses. A smaller one has that share of the
neurons and of each one's inputs, with stronger synapses and a steady current that keep the mean
and variance of the input (van Albada, Helias and Diesmann 2015).
"""

import numpy as np
import pyNN.nest as sim

scale = 0.1
duration = 2500.0

names = ["23E", "23I", "4E", "4I", "5E", "5I", "6E", "6I"]
sizes = [20683, 5834, 21915, 5479, 4850, 1065, 14395, 2948]
in_degrees = np.array(  # a row for each target
    [
        [2199.865, 1079.320, 979.2413, 467.5781, 159.2408, 0.0, 109.8199, 0.0],
        [2990.006, 860.2611, 703.6918, 289.6939, 380.7359, 0.0, 60.58639, 0.0],
        [159.8754, 34.52252, 1117.173, 675.0, 32.60433, 0.319553, 667.3252, 0.0],
        [1480.974, 16.94324, 1813.020, 953.3258, 16.03139, 0.0, 1608.123, 0.0],
        [2188.366, 374.6511, 1135.630, 31.31959, 420.7707, 496.4720, 296.6946, 0.0],
        [1165.668, 159.0836, 570.5793, 12.06667, 300.0958, 404.1728, 124.3324, 0.0],
        [325.1980, 38.63203, 467.3546, 91.71476, 285.6704, 21.18993, 581.6359, 752.1832],
        [766.9050, 5.836839, 74.63806, 2.740163, 136.2408, 8.554274, 979.7917, 459.4030],
    ]
)
outside_rates = 8.0 * np.array([1600, 1500, 1780, 1900, 2000, 1900, 2900, 2100])
full_size_rates = np.array([0.72, 2.69, 4.19, 5.67, 6.56, 8.29, 1.13, 7.67])

peak, decay = 0.0878, 0.5  # nA, ms
peaks = peak * np.tile([1.0, -4.0], (8, 4))
peaks[0, 2] *= 2
mean_currents = decay / 1000 * ((in_degrees * peaks) @ full_size_rates + peak * outside_rates)

sim.setup(timestep=0.1, min_delay=0.1, max_delay=20.0)
rngs = (sim.NumpyRNG(seed=seed) for seed in range(1, 200))
layers = []
for name, size, current, rate in zip(names, sizes, mean_currents, outside_rates, strict=True):
    cell = sim.IF_curr_exp(
        cm=0.25,
        tau_m=10.0,
        v_rest=-65.0,
        v_reset=-65.0,
        v_thresh=-50.0,
        tau_refrac=2.0,
        tau_syn_E=decay,
        tau_syn_I=decay,
        i_offset=(1 - scale**0.5) * current,
    )
    layers.append(sim.Population(round(scale * size), cell, label=name))
    layers[-1].initialize(v=sim.RandomDistribution("normal", (-63.0, 5.0), rng=next(rngs)))
    layers[-1].record("spikes")
    source = sim.SpikeSourcePoisson(rate=scale * rate)
    outside = sim.Population(layers[-1].size, source, label=f"to {name}")
    synapse = sim.StaticSynapse(weight=peak / scale**0.5, delay=0.1)
    sim.Projection(outside, layers[-1], sim.OneToOneConnector(), synapse)

for row, column in zip(*np.nonzero(in_degrees), strict=True):
    inhibitory, target = column % 2, layers[row]
    mean_delay = 0.75 if inhibitory else 1.5
    delays = sim.RandomDistribution(
        "normal_clipped", (mean_delay, mean_delay, 0.05, 20.0), rng=next(rngs)
    )
    count = round(scale * in_degrees[row, column] * target.size)
    sim.Projection(
        layers[column],
        target,
        sim.FixedTotalNumberConnector(count, rng=next(rngs)),
        sim.StaticSynapse(weight=peaks[row, column] / scale**0.5, delay=delays),
        receptor_type="inhibitory" if inhibitory else "excitatory",
        label=f"{names[column]} to {names[row]}",
    )

sim.run(duration)
for layer in layers:
    print(f"{layer.label}: {1000 * layer.mean_spike_count() / duration:.2f} Hz")
sim.end()
