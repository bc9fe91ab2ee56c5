"""Closed forms against linear solves, and both against the values of an independent program."""

import numpy as np
import pytest
from pytest import approx
from scipy.stats import poisson

from meanfield_bridge.theory import degree as d
from tests.theory.cai import cai

NEURON = cai(1).neurons[0]
PSI, PER_WEIGHT = d.strong_drive(NEURON, 50.0)


def couplings(shares, edges, degrees, coupling):
    """`edges[k, n]` is the share of edges from in-degree n to k."""
    return coupling * (shares @ degrees) * edges / shares[:, None]


def moments(shares, degrees):
    return d.Degrees(mean=shares @ degrees, variance=shares @ degrees**2 - (shares @ degrees) ** 2)


def nonlinear(matrix):
    def output(given):
        return d.mean_driven_rates(NEURON, given + 50)

    return d.nonlinear_rates(output, matrix[:, None] / PER_WEIGHT, np.zeros(len(matrix)))


def test_the_uncorrelated_network():
    k = np.arange(90.0)
    shares = poisson.pmf(k, 20)
    matrix = couplings(shares, np.outer(k * shares, k * shares) / 400, k, 0.02)
    form, rates = d.uncorrelated(moments(shares, k), 0.02), d.linear_rates(PSI, matrix)
    assert (PSI, rates[10], PSI * form.mean) == approx((180.193, 242.328, 304.463), rel=1e-5)
    assert rates == approx(PSI * (form.offset + form.slope * k))
    assert (form.critical_coupling, 0.02 * d.critical_factor(matrix)) == approx((1 / 21, 1 / 21))
    assert shares @ nonlinear(matrix) == approx(302.973, rel=1e-5)


def test_the_scale_free_network():
    k = np.arange(10.0, 1001)
    shares = k**-3 / np.sum(k**-3)
    degrees = moments(shares, k)
    edges = np.outer(shares, shares) * (np.add.outer(k, k) - degrees.mean) / degrees.mean
    matrix, form = couplings(shares, edges, k, 0.02), d.scale_free(degrees, 0.02)
    rates = PSI * (form.offset + form.slope * k)
    assert (rates[0], rates[90], PSI * form.mean) == approx((346.490, 1104.410, 421.067), rel=1e-5)
    assert rates == approx(PSI + matrix @ rates) and form.critical_coupling == approx(
        0.029911, rel=1e-4
    )
    assert shares @ nonlinear(matrix) == approx(419.580, rel=1e-5)
    far = 1e6
    assert form.tail(form.offset + form.slope * far, 20) == approx(
        400 / 2 / far**3 / form.slope, rel=1e-3
    )


@pytest.mark.parametrize(
    ("coupling", "exponent", "slope", "mean"),
    [(0.25, 1.2290, 1.214, 1.331), (0.5, 1.4425, 1.425, 1.974), (0.75, 1.6724, 1.636, 3.626)],
)
def test_the_growing_tree(coupling, exponent, slope, mean):
    k = np.arange(3000.0)
    shares, rates = d.tree_shares(k), np.ones(k.size)
    matrix = coupling * d.tree_edges(k, k[:, None]) / shares[:, None]
    for _ in range(60):
        rates = 1 + matrix @ rates
    assert d.tree_exponent(coupling) == approx(exponent, abs=1e-4)
    assert (np.log2(rates[400] / rates[200]), shares @ rates) == approx((slope, mean), rel=0.002)


def test_the_strong_drive_line_is_the_asymptote_when_rest_and_reset_differ():
    neuron = cai(1, rest=-0.4).neurons[0]
    assert d.strong_drive(neuron, 1e5)[0] == approx(
        d.mean_driven_rates(neuron, np.array([1e5])), abs=0.05
    )


@pytest.mark.parametrize(
    "solve",
    [
        lambda: d.uncorrelated(d.Degrees(mean=20, variance=20), 0.05),
        lambda: d.scale_free(d.Degrees(mean=20, variance=500), 0.03),
        lambda: d.tree_exponent(1.0),
        lambda: d.linear_rates(PSI, np.full((2, 2), 0.51)),
        lambda: nonlinear(np.full((2, 2), 0.6)),
    ],
)
def test_beyond_the_critical_coupling_there_is_no_number(solve):
    with pytest.raises(ArithmeticError):
        solve()


def test_many_degrees_are_pooled_in_the_tail():
    classes = d.degree_classes(np.arange(5000), most=300)
    assert (
        classes.max() < 300
        and (classes[:30] == np.arange(30)).all()
        and (np.diff(classes) >= 0).all()
    )
