"""Deschle et al. (2021): the conductance network against which they test Freeman's masses.

`p` is the chance of a connection, and `lam` the share of the neurons that are excitatory. The
paper does not give `p_ext`, and as written its network has no active desynchronised state. So the
presets "calibrated" and "strong" are ours: they drive all neurons, and choose `p_ext` and `kappa`.
"""

from brian2 import *

preset = "calibrated"
presets = {
    "calibrated": (0.1 * ms, 0.22, True),
    "strong": (1 * ms, 0.2, True),
    "as written": (1 * ms, 0.0115, False),
}
kappa = presets[preset][0]  # a spike's conductance has the area kappa times its height below
p_ext = presets[preset][1]  # the chance that a source reaches a driven neuron
drive_all = presets[preset][2]  # or only the excitatory neurons
p = 0.2
lam = 0.6
size = 10000
sources, source_rate = 10000, 5 * Hz
tau_m, tau_e, tau_i = 20 * ms, 3 * ms, 7 * ms
E_L, E_e, E_i = -80 * mV, 0 * mV, -70 * mV
g_L, height_e, height_i, height_ext = 10 * nS, 4 * nS, 40 * nS, 5 * nS
Q = 5e-4 * mV**2 * ms
refractory = 5 * ms
duration = 4.5 * second

seed(1)
cells = NeuronGroup(
    size,
    """
    dv/dt = (E_L - v + (g_e*(E_e - v) + g_i*(E_i - v))/g_L + sqrt(Q)*xi) / tau_m
        : volt (unless refractory)
    dg_e/dt = -g_e / tau_e : siemens
    dg_i/dt = -g_i / tau_i : siemens
    """,
    threshold="v > -50*mV",
    reset="v = -60*mV",
    refractory=refractory,
    method="euler",
)
cells.v = "-60*mV + 10*mV * rand()"
exc, inh = cells[: round(lam * size)], cells[round(lam * size) :]

excitation = Synapses(exc, cells, on_pre="g_e += kappa * height_e / tau_e")
excitation.connect("i != j", p=p)
inhibition = Synapses(inh, cells, on_pre="g_i += kappa * height_i / tau_i")
inhibition.connect(f"i + {len(exc)} != j", p=p)
outside = PoissonGroup(sources, source_rate)
feed = Synapses(outside, cells if drive_all else exc, on_pre="g_e += kappa * height_ext / tau_e")
feed.connect(p=p_ext)

spikes = SpikeMonitor(cells)
run(duration)
