"""The network of Vogels and Abbott (2005), with currents or conductances, in plain PyNN.

The parameters are those of PyNN's example VAbenchmarks.py. With currents the cells rest above
their threshold. With conductances they rest below it, and a brief kick starts activity that
then sustains itself.
"""

import pyNN.nest as sim

synapses = "current"  # or "conductance"
size = 4000
probability = 0.02
duration = 1000.0

membrane = {
    "cm": 0.2,
    "tau_m": 20.0,
    "v_thresh": -50.0,
    "v_reset": -60.0,
    "tau_refrac": 5.0,
    "tau_syn_E": 5.0,
    "tau_syn_I": 10.0,
}
cell, weights = {
    "current": (sim.IF_curr_exp(v_rest=-49.0, **membrane), (0.0162, -0.09)),
    "conductance": (
        sim.IF_cond_exp(v_rest=-60.0, e_rev_E=0.0, e_rev_I=-80.0, **membrane),
        (0.004, 0.051),
    ),
}[synapses]

sim.setup(timestep=0.1, min_delay=0.2)
# PyNN starts each projection from a copy of its generator, so each needs one of its own.
rngs = (sim.NumpyRNG(seed=seed) for seed in range(1, 5))
exc = sim.Population(size * 4 // 5, cell, label="exc")
inh = sim.Population(size // 5, cell, label="inh")
everyone = exc + inh
everyone.initialize(v=sim.RandomDistribution("uniform", (-60.0, -50.0), rng=next(rngs)))
for source, weight, receptor in zip((exc, inh), weights, ("excitatory", "inhibitory"), strict=True):
    sim.Projection(
        source,
        everyone,
        sim.FixedProbabilityConnector(probability, rng=next(rngs)),
        sim.StaticSynapse(weight=weight, delay=0.2),
        receptor_type=receptor,
        label=f"from {source.label}",
    )
if synapses == "conductance":
    kick = sim.Population(20, sim.SpikeSourcePoisson(rate=100.0, duration=50.0), label="kick")
    sim.Projection(
        kick,
        everyone,
        sim.FixedProbabilityConnector(0.01, rng=next(rngs)),
        sim.StaticSynapse(weight=0.1, delay=0.2),
        receptor_type="excitatory",
    )
everyone.record("spikes")

sim.run(100.0)
sim.run(duration)
for population in (exc, inh):
    print(f"{population.label}: {1000 * population.mean_spike_count() / (100 + duration):.2f} Hz")
sim.end()
