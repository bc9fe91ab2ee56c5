"""Adaptive exponential neurons with conductances, driven through synapses by Poisson sources."""

from brian2 import *

N = 10000
duration = 5 * second

seed(1)
neurons = NeuronGroup(
    N,
    """
    dv/dt = (10*nS*(-65*mV - v + 2*mV*exp((v + 50*mV)/(2*mV))) - w - ge*v + gi*(-80*mV - v))
        / (200*pF) : volt (unless refractory)
    dw/dt = -w / (500*ms) : amp
    dge/dt = -ge / (5*ms) : siemens
    dgi/dt = -gi / (5*ms) : siemens
    b : amp (constant)
    """,
    threshold="v > -40*mV",
    reset="v = -65*mV; w += b",
    refractory=5 * ms,
    method="heun",
)
neurons.v, neurons.b = "(-65 + 10*rand())*mV", "60*pA * int(i < 0.8*N)"
sources = PoissonGroup(8000, 4 * Hz)
outside = Synapses(sources, neurons, on_pre="ge += 1.5*nS")
excitation = Synapses(neurons[: N * 4 // 5], neurons, on_pre="ge += 1.5*nS")
inhibition = Synapses(neurons[N * 4 // 5 :], neurons, on_pre="gi += 5*nS")
outside.connect(p=0.05)
excitation.connect(p=0.05)
inhibition.connect(p=0.05)
spikes = SpikeMonitor(neurons)
potentials = StateMonitor(neurons, "v", record=range(100), dt=1 * ms)
run(duration)
