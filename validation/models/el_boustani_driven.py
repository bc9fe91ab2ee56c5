"""The driven network of El Boustani and Destexhe (2009), Fig. 2, in plain PyNN.

Leaky neurons with exponential currents each get Poisson input at `drive` times the rate that
would bring their mean potential to the threshold. Inhibition is `g` times as strong as excitation.
"""

import pyNN.nest as sim

drive = 8.0
g = 41.0
size = 5000
probability = 0.01
fixed_in_degree = True  # as the theory assumes; otherwise each pair is drawn independently
duration = 2500.0

peak = 0.02  # nA, which is 2 mV across the leak
cell = sim.IF_curr_exp(
    cm=0.2,
    tau_m=20.0,
    v_rest=-60.0,
    v_reset=-60.0,
    v_thresh=-50.0,
    tau_refrac=5.0,
    tau_syn_E=1.0,
    tau_syn_I=3.0,
)

sim.setup(timestep=0.1, min_delay=0.1)
# PyNN starts each projection from a copy of its generator, so each needs one of its own.
rngs = (sim.NumpyRNG(seed=seed) for seed in range(1, 4))
exc = sim.Population(size * 4 // 5, cell, label="exc")
inh = sim.Population(size // 5, cell, label="inh")
everyone = exc + inh
everyone.initialize(v=sim.RandomDistribution("uniform", (-60.0, -50.0), rng=next(rngs)))
for source, weight, receptor in ((exc, peak, "excitatory"), (inh, -g * peak, "inhibitory")):
    connector = (
        sim.FixedNumberPreConnector(round(probability * source.size), rng=next(rngs))
        if fixed_in_degree
        else sim.FixedProbabilityConnector(probability, rng=next(rngs))
    )
    synapse = sim.StaticSynapse(weight=weight, delay=0.1)
    sim.Projection(
        source, everyone, connector, synapse, receptor_type=receptor, label=f"from {source.label}"
    )

# One train stands for all of a neuron's sources. 10 mV take 5,000 spikes a second of 2 mV × 1 ms.
outside = sim.Population(size, sim.SpikeSourcePoisson(rate=drive * 5000.0), label="outside")
synapse = sim.StaticSynapse(weight=peak, delay=0.1)
sim.Projection(outside, everyone, sim.OneToOneConnector(), synapse, receptor_type="excitatory")
everyone.record("spikes")

sim.run(duration)
for population in (exc, inh):
    print(f"{population.label}: {1000 * population.mean_spike_count() / duration:.2f} Hz")
sim.end()
