from brian2 import Hz, NeuronGroup, PoissonInput, ms, mV, run

rate = 12
cells = NeuronGroup(4, "dv/dt = -v/(20*ms) : volt", threshold="v > 20*mV", reset="v = 10*mV")
drive = PoissonInput(cells, "v", N=1000, rate=rate * Hz, weight=0.1 * mV)
run(190 * ms)
