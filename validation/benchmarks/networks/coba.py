"""Vogels and Abbott's (2005) conductance network with a steady bias, at about 21 Hz."""

from brian2 import *

N = 4000
duration = 5 * second

seed(1)
neurons = NeuronGroup(
    N,
    """
    dv/dt = (-60*mV - v + 20*mV - ge*v + gi*(-80*mV - v)) / (20*ms) : volt (unless refractory)
    dge/dt = -ge / (5*ms) : 1
    dgi/dt = -gi / (10*ms) : 1
    """,
    threshold="v > -50*mV",
    reset="v = -60*mV",
    refractory=5 * ms,
    method="euler",
)
neurons.v = "-60*mV + rand() * 10*mV"
excitation = Synapses(neurons[: N * 4 // 5], neurons, on_pre="ge += 0.6")
excitation.connect(p=80 / N)
inhibition = Synapses(neurons[N * 4 // 5 :], neurons, on_pre="gi += 6.7")
inhibition.connect(p=80 / N)
spikes = SpikeMonitor(neurons)
run(duration)
