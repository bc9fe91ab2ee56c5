"""Conductance neurons with white noise and Poisson input, at about 19 Hz."""

from brian2 import *

N = 10000
tau = 20 * ms
duration = 1 * second

seed(1)
neurons = NeuronGroup(
    N,
    """
    dv/dt = (-60*mV - v - ge*v + gi*(-80*mV - v)) / tau + 2*mV * sqrt(2/tau) * xi
        : volt (unless refractory)
    dge/dt = -ge / (5*ms) : 1
    dgi/dt = -gi / (10*ms) : 1
    """,
    threshold="v > -50*mV",
    reset="v = -60*mV",
    refractory=2 * ms,
    method="euler",
)
neurons.v = "-60*mV + rand() * 10*mV"
excitation = Synapses(neurons[: N * 4 // 5], neurons, on_pre="ge += 0.02", delay=1 * ms)
excitation.connect(p=500 / N)
inhibition = Synapses(neurons[N * 4 // 5 :], neurons, on_pre="gi += 0.3", delay=1 * ms)
inhibition.connect(p=500 / N)
outside = PoissonInput(neurons, "ge", N=1000, rate=7 * Hz, weight=0.05)
spikes = SpikeMonitor(neurons)
run(duration)
