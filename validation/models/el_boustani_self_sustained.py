"""The self-sustained network of El Boustani and Destexhe (2009), Fig. 1, in plain PyNN.

A Poisson kick of 50 ms starts leaky neurons with exponential conductances, whose activity then
needs no input. The strengths are peak conductances in nS.
"""

import pyNN.nest as sim

excitation = 7.0
inhibition = 100.0
size = 5000
probability = 0.01
fixed_in_degree = False  # the figure's rate needs independent pairs; the theory assumes True
duration = 2500.0

cell = sim.IF_cond_exp(
    cm=0.2,
    tau_m=20.0,
    v_rest=-60.0,
    v_reset=-60.0,
    v_thresh=-50.0,
    tau_refrac=5.0,
    tau_syn_E=5.0,
    tau_syn_I=10.0,
    e_rev_E=0.0,
    e_rev_I=-80.0,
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
    synapse = sim.StaticSynapse(weight=strength / 1000, delay=0.1)
    sim.Projection(
        source, everyone, connector, synapse, receptor_type=receptor, label=f"from {source.label}"
    )

kick = sim.Population(size, sim.SpikeSourcePoisson(rate=300.0, duration=50.0), label="kick")
synapse = sim.StaticSynapse(weight=excitation / 1000, delay=0.1)
sim.Projection(kick, everyone, sim.OneToOneConnector(), synapse, receptor_type="excitatory")
everyone.record("spikes")

sim.run(100.0)
sim.run(duration)
for population in (exc, inh):
    print(f"{population.label}: {1000 * population.mean_spike_count() / (100 + duration):.2f} Hz")
sim.end()
