import ast
import textwrap

import pytest
from brian2 import ms, mV

from meanfield_bridge import InputError
from meanfield_bridge.script.assignments import HOOK, Assignments
from meanfield_bridge.script.source import Piece


def seen(text, values):
    assignments = Assignments(values)
    assignments.extra_names.update(mV=mV, ms=ms)
    piece = Piece("net.py", ast.parse(textwrap.dedent(text).lstrip("\n")))
    assignments.plant([piece])
    namespace = {HOOK: assignments, "unit": mV}
    exec(compile(piece.tree, "net.py", "exec"), namespace)
    return namespace["seen"], assignments.conclude()


@pytest.mark.parametrize(
    ("text", "target", "expected"),
    [
        ("g = 1\nseen = 2*g", "g", 14),
        ("g: float = 1\nseen = g", "g", 7),
        ("a, (g, b) = 1, (2, 3)\nseen = a, g, b", "g", (1, 7, 3)),
        ("a = g = 1\nseen = a, g", "g", (1, 7)),
        ("g = 1\ng = g*10\ng += 1\nseen = g", "g", 71),
        ("if True:\n    with open(__import__('os').devnull):\n        g = 1\nseen = g", "g", 7),
        ("g = 1\ndef f():\n    g = 2\n    return g\nseen = g, f()", "g", (7, 2)),
        ("def f(g=1):\n    return g\ng = 3\nseen = f(2), g", "f.g", (7, 3)),
        ("def f():\n    g = 1\n    return g\nseen = f()", "f.g", 7),
        ("p = {'J': 1, 'K': 2}\nseen = p", "p['J']", {"J": 7, "K": 2}),
        ("p = {}\np['J'] = 1\np['K'] = 2*p['J']\nseen = p", "p['J']", {"J": 7, "K": 14}),
        ("p = {'J': 1}\np['J'] = p['J']*10\nseen = p", "p['J']", {"J": 70}),
        ("p = {'a': {}}\np['a'] = {'J': 1}\nseen = p", "p['a']['J']", {"a": {"J": 7}}),
        ("p = {'J': 0}\np.update(J=1)\nseen = p", "p['J']", {"J": 7}),
        ("def f(p):\n    return p['J']\nseen = f({'J': 1})", "f.p['J']", 7),
    ],
)
def test_where_a_value_is_replaced(text, target, expected):
    assert seen(text, {target: "7"}) == (expected, [])


def test_a_value_may_use_the_scripts_names_and_units_that_it_did_not_import():
    assert seen("a = 3\nJ = 1*unit\nseen = J", {"J": "a*2*mV"})[0] == 6 * mV


def test_replacing_several_assignments_is_said():
    value, (warning,) = seen("g = 1\nfirst = g\ng = 2\nseen = first, g", {"g": "7"})
    assert value == (7, 7) and "net.py:1, net.py:3" in warning


@pytest.mark.parametrize(
    ("text", "target", "value", "message"),
    [
        ("eta = 1", "etta", "2", "no 'etta'.*Did you mean 'eta'"),
        ("def sim(g): pass", "g", "2", "Did you mean 'sim.g'"),
        ("def sim(g): pass", "simm.g", "2", "no function 'simm'.* Did you mean 'sim'"),
        ("a = 0\nJ = 0.1*unit", "J", "0.2", "net.py:2: --set J=0.2 has no unit"),
        ("J = 0.1*unit", "J", "2*ms", "wrong unit"),
        ("g = 5", "g", "2*mV", "plain number 5"),
        ("J = 0.1*unit", "J", "0.2 mV", "not a Python expression"),
        ("method = 'exact'", "method", "euler", "Text needs quotes"),
        ("p = {'J_ex': 1}\nseen = 0", "p['Jex']", "2", "no item 'Jex'. Did you mean 'J_ex'"),
        ("if False:\n    g = 1\nseen = 0", "g", "2", "had no effect"),
        ("p = {'J': 1}", "p[J]", "2", "put quotes around"),
    ],
)
def test_a_slip_is_refused_with_its_cause(text, target, value, message):
    with pytest.raises(InputError, match=message):
        seen(text, {target: value})
