"""The tonic network of El Boustani and Destexhe (2009), Fig. 5, in plain PyNN.

Leaky neurons with exponential currents rest above their threshold, so they need no input. The
strengths are peak currents times the leak's resistance, in mV.
"""

import pyNN.nest as sim

excitation = 1.62
inhibition = -9.0
size = 5000
probability = 0.01
fixed_in_degree = True  # as the theory assumes; otherwise each pair is drawn independently
duration = 2500.0

resistance = 100.0  # MΩ
cell = sim.IF_curr_exp(
    cm=0.2,
    tau_m=20.0,
    v_rest=-49.0,
    v_reset=-60.0,
    v_thresh=-50.0,
    tau_refrac=5.0,
    tau_syn_E=5.0,
    tau_syn_I=10.0,
)

sim.setup(timestep=0.1, min_delay=0.1)
# PyNN starts each projection from a copy of its generator, so each needs one of its own.
rngs = (sim.NumpyRNG(seed=seed) for seed in range(1, 4))
exc = sim.Population(size * 4 // 5, cell, label="exc")
inh = sim.Population(size // 5, cell, label="inh")
everyone = exc + inh
everyone.initialize(v=sim.RandomDistribution("uniform", (-60.0, -50.0), rng=next(rngs)))
for source, strength, receptor in (
    (exc, excitation, "excitatory"),
    (inh, inhibition, "inhibitory"),
):
    connector = (
        sim.FixedNumberPreConnector(round(probability * source.size), rng=next(rngs))
        if fixed_in_degree
        else sim.FixedProbabilityConnector(probability, rng=next(rngs))
    )
    synapse = sim.StaticSynapse(weight=strength / resistance, delay=0.1)
    sim.Projection(
        source, everyone, connector, synapse, receptor_type=receptor, label=f"from {source.label}"
    )
everyone.record("spikes")

sim.run(duration)
for population in (exc, inh):
    print(f"{population.label}: {1000 * population.mean_spike_count() / duration:.2f} Hz")
sim.end()
