"""How far the CV of a few gamma-distributed intervals falls short of the true one.

Given their number and their sum, the intervals of a stationary gamma process are a Dirichlet
vector, whatever the rate and however the record cut the train. The CV of m of them, with the
variance divided by m, has the mean square (m - 1) / (m / CV² + 1). Its mean has no closed form.
"""

import numpy as np

from meanfield_bridge.arrays import Floats, Integers

_INTERVALS = np.array([2, 3, 4, 5, 6, 8, 12, 20, 40, 100, 400, np.inf])
_CVS = np.array([0, 0.25, 0.5, 0.75, 1, 1.25, 1.5, 2, 2.5, 3, 4])
# The mean over the root mean square, by true CV (rows) and number of intervals (columns). Each
# entry is from at least three million gamma variates, with the mean square as a control variate.
_MEAN_OVER_RMS = np.array(
    [
        [0.7976, 0.8864, 0.9213, 0.9398, 0.9515, 0.9650, 0.9777, 0.9869, 0.9937, 0.9975, 0.9994, 1],
        [0.8036, 0.8891, 0.9229, 0.9406, 0.9519, 0.9647, 0.9771, 0.9865, 0.9933, 0.9973, 0.9993, 1],
        [0.8205, 0.8974, 0.9269, 0.9426, 0.9525, 0.9644, 0.9759, 0.9853, 0.9924, 0.9969, 0.9992, 1],
        [0.8426, 0.9084, 0.9322, 0.9454, 0.9535, 0.9640, 0.9745, 0.9837, 0.9912, 0.9963, 0.9990, 1],
        [0.8658, 0.9200, 0.9387, 0.9485, 0.9550, 0.9635, 0.9728, 0.9816, 0.9896, 0.9955, 0.9988, 1],
        [0.8877, 0.9314, 0.9448, 0.9519, 0.9570, 0.9635, 0.9714, 0.9796, 0.9879, 0.9944, 0.9985, 1],
        [0.9062, 0.9412, 0.9509, 0.9558, 0.9592, 0.9640, 0.9703, 0.9777, 0.9860, 0.9932, 0.9981, 1],
        [0.9343, 0.9568, 0.9614, 0.9632, 0.9645, 0.9665, 0.9698, 0.9752, 0.9828, 0.9907, 0.9971, 1],
        [0.9524, 0.9677, 0.9696, 0.9698, 0.9699, 0.9700, 0.9708, 0.9736, 0.9799, 0.9883, 0.9960, 1],
        [0.9644, 0.9753, 0.9759, 0.9754, 0.9748, 0.9738, 0.9729, 0.9736, 0.9777, 0.9858, 0.9948, 1],
        [0.9784, 0.9846, 0.9842, 0.9833, 0.9823, 0.9804, 0.9779, 0.9756, 0.9760, 0.9817, 0.9922, 1],
    ]
)


def shortfall(intervals: Integers, cv: float) -> Floats:
    """The expected CV of so many intervals, as a fraction of the true `cv`."""
    row = [np.interp(cv, _CVS, column) for column in _MEAN_OVER_RMS.T]
    ratio = np.interp(-1 / intervals, -1 / _INTERVALS, row)
    return np.asarray(ratio * np.sqrt((intervals - 1) / (intervals + cv**2)))
