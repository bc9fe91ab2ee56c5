"""Benchmark 2 of Brette et al. (2007): leaky neurons with exponential currents, at about 5.6 Hz."""

from brian2 import *

duration = 4 * second

seed(1)
neurons = NeuronGroup(
    4000,
    """
    dv/dt = (-49*mV - v + fast + slow) / (20*ms) : volt (unless refractory)
    dfast/dt = -fast / (5*ms) : volt
    dslow/dt = -slow / (10*ms) : volt
    """,
    threshold="v > -50*mV",
    reset="v = -60*mV",
    refractory=5 * ms,
    method="exact",
)
neurons.v = "(-60 + 10*rand())*mV"
excitation = Synapses(neurons[:3200], neurons, on_pre="fast += 1.62*mV")
inhibition = Synapses(neurons[3200:], neurons, on_pre="slow -= 9*mV")
excitation.connect(p=0.02)
inhibition.connect(p=0.02)
spikes = SpikeMonitor(neurons)
run(duration)
