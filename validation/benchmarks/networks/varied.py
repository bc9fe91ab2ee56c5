"""Brunel's network with a weight and a delay of its own in each synapse."""

from brian2 import *

N = 12500
duration = 1 * second

seed(1)
neurons = NeuronGroup(
    N,
    "dv/dt = -v/(20*ms) : volt (unless refractory)",
    threshold="v > 20*mV",
    reset="v = 10*mV",
    refractory=2 * ms,
    method="exact",
)
neurons.v = "rand() * 20*mV"
excitation = Synapses(neurons[: N * 4 // 5], neurons, "w : volt", on_pre="v += w")
inhibition = Synapses(neurons[N * 4 // 5 :], neurons, "w : volt", on_pre="v += w")
for synapses, jump in ((excitation, 0.1 * mV), (inhibition, -0.5 * mV)):
    synapses.connect(p=0.1)
    synapses.w = "jump * (0.9 + 0.2*rand())"
    synapses.delay = "(1 + rand()) * ms"
del synapses
outside = PoissonInput(neurons, "v", N=1000, rate=20 * Hz, weight=0.1 * mV)
spikes = SpikeMonitor(neurons)
run(duration)
