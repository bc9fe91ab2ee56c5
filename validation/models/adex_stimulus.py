"""Excitatory adaptive exponential neurons in noise, with the neuron of Augustin et al. (2017).

`stimulus` is "step", "sinusoid" or "none". With `rhythm`, stronger excitation and adaptation
make the network oscillate by itself.
"""

from brian2 import *

stimulus = "step"
rhythm = False
size, in_degree = 4000, 200
C, g_L, E_L = 200 * pF, 10 * nS, -65 * mV
V_T, Delta_T = -50 * mV, 1.5 * mV
a, b, E_w, tau_w = 4 * nS, (60 if rhythm else 40) * pA, -80 * mV, 200 * ms
J = (0.2 if rhythm else 0.05) * mV
mu = 1.2 * mV / ms
sigma = 2 * mV / sqrt(ms)
duration = (16 if rhythm else 4) * second
course = {
    "step": "+ 0.8*int(t >= 2*second)*mV/ms",
    "sinusoid": "+ 0.4*sin(2*pi*5*Hz*t)*mV/ms",
    "none": "",
}[stimulus]

seed(1)
defaultclock.dt = 0.05 * ms
cells = NeuronGroup(
    size,
    f"""
    dv/dt = (g_L*(E_L - v) + g_L*Delta_T*exp((v - V_T)/Delta_T) - w)/C + mu {course} + sigma*xi
        : volt (unless refractory)
    dw/dt = (a*(v - E_w) - w)/tau_w : amp (unless refractory)
    """,
    threshold="v > -40*mV",
    reset="v = -70*mV; w += b",
    refractory=1.5 * ms,
    method="euler",
)
cells.v, cells.w = "-70*mV + 15*mV*rand()", 150 * pA
loop = Synapses(cells, cells, on_pre="v += J", delay=2 * ms)
loop.connect(i="k for k in sample(N_pre, size=in_degree)")

spikes = SpikeMonitor(cells)
run(duration)
