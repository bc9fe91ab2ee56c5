"""A grid on which a function with sharp peaks may be interpolated linearly."""

from collections.abc import Callable

import numpy as np

from meanfield_bridge.arrays import Floats

_MOST_POINTS = 100_000
_MOST_HALVINGS = 50
_LARGEST_RISE = 0.2


def refine(
    function: Callable[[Floats], Floats], grid: Floats, *, tolerance: float
) -> tuple[Floats, Floats]:
    """Halve each cell until a positive function's relative error at its middle is in tolerance.

    The middles are kept, so the error that remains is about a quarter of the one tested.
    """
    values = function(grid)
    cells = np.arange(grid.size - 1)
    for _ in range(_MOST_HALVINGS):
        middles = (grid[cells] + grid[cells + 1]) / 2
        exact = function(middles)
        lower, upper = values[cells], values[cells + 1]
        straight = np.abs((lower + upper) / 2 - exact) <= tolerance * exact
        # A cell across an inflection is straight at its middle, so its rise is limited too.
        coarse = ~(straight & (np.abs(upper - lower) <= _LARGEST_RISE * exact))
        grid, values = np.insert(grid, cells + 1, middles), np.insert(values, cells + 1, exact)
        left = (cells + np.arange(cells.size))[coarse]
        cells = np.column_stack([left, left + 1]).ravel()
        if cells.size == 0:
            grid, first = np.unique(grid, return_index=True)
            return grid, values[first]
        if grid.size + cells.size > _MOST_POINTS:
            break
    raise ArithmeticError("the curve has more detail than a grid can resolve")
