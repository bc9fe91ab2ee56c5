"""Excitatory and inhibitory escape-noise neurons, after Dumont, Payeur and Longtin (2017).

The two populations resonate at a gamma frequency. To make the excitatory neurons adapt, set
`adaptation` to 0.3*mV, say.
"""

from brian2 import *

sizes = {"exc": 800, "inh": 200}
drives = {"exc": -1.5 * mV, "inh": -4 * mV}
J = {("exc", "exc"): 10, ("exc", "inh"): 60, ("inh", "exc"): 60, ("inh", "inh"): 20}  # mV ms
adaptation = 0 * mV  # from each spike
tau, tau_e, tau_i, tau_a = 10 * ms, 3 * ms, 6 * ms, 50 * ms
delay = 1 * ms
lambda_0 = 1 * kHz
duration = 5 * second

seed(1)
cells = NeuronGroup(
    sizes["exc"] + sizes["inh"],
    """
    dx_e/dt = -x_e / tau_e : volt
    dx_i/dt = -x_i / tau_i : volt
    da/dt = -a / tau_a : volt
    drive : volt (constant)
    jump : volt (constant)
    h = drive + x_e - x_i - a : volt
    hazard = lambda_0 * exp(h/mV) * (1 - exp(-(t - lastspike)/tau)) : Hz
    """,
    threshold="rand() < 1 - exp(-hazard*dt)",
    reset="a += jump",
    refractory=0 * ms,
    method="exact",
)
exc, inh = cells[: sizes["exc"]], cells[sizes["exc"] :]
exc.drive, inh.drive, exc.jump = drives["exc"], drives["inh"], adaptation
cells.lastspike = "-20*ms * rand()"

excitation = Synapses(exc, cells, "w : volt (constant)", on_pre="x_e += w", delay=delay)
inhibition = Synapses(inh, cells, "w : volt (constant)", on_pre="x_i += w", delay=delay)
for source, synapses, decay in (("exc", excitation, tau_e), ("inh", inhibition, tau_i)):
    synapses.connect()
    weights = where(synapses.j[:] < sizes["exc"], J[source, "exc"], J[source, "inh"])
    synapses.w = weights * mV * ms / (sizes[source] * decay)

spikes = SpikeMonitor(cells)
run(duration)
