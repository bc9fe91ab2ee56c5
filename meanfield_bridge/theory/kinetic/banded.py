"""Gaussian elimination within a band, for loops that numba compiles.

Numba cannot cache a call to LAPACK's. These matrices come from upwind schemes, and need no pivots.
"""

from numba import njit

from meanfield_bridge.arrays import Floats


@njit(cache=True, error_model="numpy")
def solve_in_place(band: Floats, sides: Floats) -> None:
    """`band[i, reach + j - i]` is entry (i, j). Each column of `sides` becomes its solution."""
    size, reach = band.shape[0], band.shape[1] // 2
    for pivot in range(size):
        last = min(reach, size - 1 - pivot)
        for down in range(1, last + 1):
            factor = band[pivot + down, reach - down] / band[pivot, reach]
            if factor != 0:
                for right in range(1, last + 1):
                    band[pivot + down, reach - down + right] -= factor * band[pivot, reach + right]
                for side in range(sides.shape[1]):
                    sides[pivot + down, side] -= factor * sides[pivot, side]
    for row in range(size - 1, -1, -1):
        for side in range(sides.shape[1]):
            total = sides[row, side]
            for right in range(1, min(reach, size - 1 - row) + 1):
                total -= band[row, reach + right] * sides[row + right, side]
            sides[row, side] = total / band[row, reach]
