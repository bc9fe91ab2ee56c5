"""The workload `brunel` or `coba` in NEST. Prints the CPU time of the loop, and the rate."""

import sys
import time

import nest


def brunel() -> nest.NodeCollection:
    cell = {"tau_m": 20, "E_L": 0, "V_th": 20, "V_reset": 10, "t_ref": 2}
    neurons = nest.Create("iaf_psc_delta", 12500, {**cell, "V_m": nest.random.uniform(0, 20)})
    rule = {"rule": "pairwise_bernoulli", "p": 0.1}
    for sources, jump in ((neurons[:10000], 0.1), (neurons[10000:], -0.5)):
        nest.Connect(sources, neurons, rule, {"weight": jump, "delay": 1.5})
    outside = nest.Create("poisson_generator", params={"rate": 20000.0})
    nest.Connect(outside, neurons, syn_spec={"weight": 0.1, "delay": 1.5})
    return neurons


def coba() -> nest.NodeCollection:
    cell = {"C_m": 200, "g_L": 10, "E_L": -60, "V_th": -50, "V_reset": -60, "t_ref": 5, "I_e": 200}
    cell |= {"E_ex": 0, "E_in": -80, "tau_syn_ex": 5, "tau_syn_in": 10}
    neurons = nest.Create("iaf_cond_exp", 4000, {**cell, "V_m": nest.random.uniform(-60, -50)})
    rule = {"rule": "pairwise_bernoulli", "p": 0.02}
    for sources, step in ((neurons[:3200], 6.0), (neurons[3200:], -67.0)):
        nest.Connect(sources, neurons, rule, {"weight": step, "delay": 0.1})
    return neurons


def main(name: str, milliseconds: float) -> None:
    nest.resolution = 0.1
    neurons = {"brunel": brunel, "coba": coba}[name]()
    spikes = nest.Create("spike_recorder")
    nest.Connect(neurons, spikes)
    with nest.RunManager():
        began = time.process_time()
        nest.Run(milliseconds)
        seconds = time.process_time() - began
    print(seconds, spikes.n_events / len(neurons) / milliseconds * 1000)


if __name__ == "__main__":
    main(sys.argv[1], float(sys.argv[2]))
