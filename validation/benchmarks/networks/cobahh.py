"""Benchmark 3 of Brette et al. (2007): Hodgkin-Huxley neurons with conductances.

Potentials are in mV, and conductances per capacitance in 1/ms.
"""

from brian2 import *

duration = 4 * second

seed(1)
neurons = NeuronGroup(
    4000,
    """
    dv/dt = (0.05*(-60 - v) + 100*m**3*h*(50 - v) + 30*n**4*(-90 - v) - ge*v + gi*(-80 - v))/ms : 1
    dm/dt = (1.28/exprel((-50 - v)/4) * (1 - m) - 1.4/exprel((v + 23)/5) * m)/ms : 1
    dh/dt = (0.128*exp((-46 - v)/18) * (1 - h) - 4/(1 + exp((-23 - v)/5)) * h)/ms : 1
    dn/dt = (0.16/exprel((-48 - v)/5) * (1 - n) - 0.5*exp((-53 - v)/40) * n)/ms : 1
    dge/dt = -ge / (5*ms) : 1
    dgi/dt = -gi / (10*ms) : 1
    """,
    threshold="v > -20",
    refractory=3 * ms,
    method="exponential_euler",
)
neurons.v, neurons.ge, neurons.gi = "-65 + 5*randn()", "0.2 + 0.075*randn()", "1 + 0.6*randn()"
excitation = Synapses(neurons[:3200], neurons, on_pre="ge += 0.03")
inhibition = Synapses(neurons[3200:], neurons, on_pre="gi += 0.335")
excitation.connect(p=0.02)
inhibition.connect(p=0.02)
spikes = SpikeMonitor(neurons)
run(duration)
