"""Brunel's (2000) sparse network of leaky neurons with delta synapses, at about 38 Hz."""

from brian2 import *

N = 12500
in_degree = 1250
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
excitation = Synapses(neurons[: N * 4 // 5], neurons, on_pre="v += 0.1*mV", delay=1.5 * ms)
excitation.connect(p=in_degree / N)
inhibition = Synapses(neurons[N * 4 // 5 :], neurons, on_pre="v -= 0.5*mV", delay=1.5 * ms)
inhibition.connect(p=in_degree / N)
outside = PoissonInput(neurons, "v", N=1000, rate=20 * Hz, weight=0.1 * mV)
spikes = SpikeMonitor(neurons)
run(duration)
