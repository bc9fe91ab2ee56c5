"""Two groups of leaky neurons with exponential currents, and synapses that depress."""

from brian2 import *

duration = 5 * second

seed(1)
equations = """
dv/dt = (-v + current) / (10*ms) : volt (unless refractory)
dcurrent/dt = -current / (2*ms) : volt
"""
spiking = {"threshold": "v > 15*mV", "reset": "v = 0*mV", "refractory": 2 * ms, "method": "exact"}
exc, inh = NeuronGroup(8000, equations, **spiking), NeuronGroup(2000, equations, **spiking)
exc.v = inh.v = "rand() * 15*mV"
pool = "dx/dt = (1 - x) / (200*ms) : 1 (event-driven)"
within = Synapses(exc, exc, pool, on_pre="current += x*mV; x -= 0.3*x", delay=1.5 * ms)
across = Synapses(exc, inh, on_pre="current += 0.5*mV", delay=1.5 * ms)
back = Synapses(inh, exc, on_pre="current -= 3*mV", delay=0.8 * ms)
among = Synapses(inh, inh, on_pre="current -= 3*mV", delay=0.8 * ms)
within.connect(p=0.05)
across.connect(p=0.05)
back.connect(p=0.05)
among.connect(p=0.05)
within.x = 1
to_exc = PoissonInput(exc, "current", N=2000, rate=9 * Hz, weight=0.5 * mV)
to_inh = PoissonInput(inh, "current", N=2000, rate=9 * Hz, weight=0.5 * mV)
spikes, inhibitory_spikes = SpikeMonitor(exc), SpikeMonitor(inh)
potentials = StateMonitor(exc, "v", record=range(100), dt=1 * ms)
run(duration)
