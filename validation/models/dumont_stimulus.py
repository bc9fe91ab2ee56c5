"""The network of Dumont, Payeur and Longtin (2017), under a drive that changes.

The drive passes through the synaptic filter. One run is noisy, so compare with --trials.
"""

from brian2 import *

drive = "(2 + 1.5*sin(2*pi*12*Hz*t) + 2*int(t > 600*ms)) * mV"
J = 20 * mV * ms
size = 500
delay = 3 * ms
tau, tau_s = 10 * ms, 10 * ms
lambda_0 = 1 * kHz
duration = 1 * second

seed(1)
cells = NeuronGroup(
    size,
    f"""
    dh/dt = ({drive} - h) / tau_s : volt
    hazard = lambda_0 * exp(h/mV) * (1 - exp(-(t - lastspike)/tau)) : Hz
    """,
    threshold="rand() < 1 - exp(-hazard*dt)",
    refractory=0 * ms,
    method="rk2",
)
cells.lastspike = "-10*ms * rand()"
inhibition = Synapses(cells, cells, on_pre="h -= J / (size*tau_s)", delay=delay)
inhibition.connect()

spikes = SpikeMonitor(cells)
run(duration)
