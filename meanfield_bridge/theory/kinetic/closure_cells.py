"""Finite volumes for the closed kinetic equations, of second order away from shocks.

A `state` has a row for each cell: the logarithm of the density, and the mean of each conductance
there. Fluxes are of the density and of its products with those means. The equations are those of
an isothermal gas, whose speed of sound is the spread of dv/dt. A cell counts as two beams, one
faster and one slower than the mean by that speed, and each is upwinded.

`synapses` has a row for each conductance, with the columns named below.
"""

import math

import numpy as np
from numba import njit

from meanfield_bridge.arrays import Floats
from meanfield_bridge.theory.kinetic.banded import solve_in_place

REVERSAL, DECAY, KEPT, MEAN, VARIANCE = range(5)
"""KEPT is the share of a conductance's excess that outlasts the refractory period."""

TRACE = 1e-13
"""The share of neurons that is spread over all cells, so that none is empty."""

_NUDGE, _TOLERANCE, _ITERATIONS = 1e-7, 1e-5, 100
_FAINT, _FAINTER = 0.05, 1e-6
_COURANT, _CLIFF = 0.35, 4.0


@njit(cache=True, error_model="numpy")
def _fluxes(
    state: Floats, faces: Floats, first: int, leak: float, rest: float, synapses: Floats
) -> Floats:
    count, size = state.shape
    found, slopes = np.zeros((count + 1, size)), np.zeros(size)
    for cell in range(count):
        inner = int(0 < cell < count - 1 and cell != first and cell != first - 1)
        share = float(inner)
        for each in range(size):
            a = state[cell, each] - state[cell - inner, each]
            b = state[cell + inner, each] - state[cell, each]
            if not each:  # Beside a cliff of the density, a cell is flat.
                share /= 1 + ((a * a + b * b) / _CLIFF**2) ** 2
            # Van Albada's limiter is smooth, as Newton's method needs.
            small = 1e-6 * (leak**2 if each else 1.0)
            slopes[each] = share * (a * b + small) * (a + b) / (a * a + b * b + 2 * small)
        for upper in range(2):
            face, side = cell + upper, upper - 0.5
            density = math.exp(state[cell, 0] + side * slopes[0])
            speed, sound = leak * (rest - faces[face]), 1e-40
            for each in range(1, size):
                force = synapses[each - 1, REVERSAL] - faces[face]
                speed += (state[cell, each] + side * slopes[each]) * force
                sound += synapses[each - 1, VARIANCE] * force**2
            sound = math.sqrt(sound)
            fast, slow = speed + sound, speed - sound
            fast, slow = (max(fast, 0), max(slow, 0)) if upper else (min(fast, 0), min(slow, 0))
            # The flux, and that of the offset from the mean in units of the spread.
            flux, offset = density * (fast + slow) / 2, density * (fast - slow) / 2
            if face == count and speed < sound:
                # Nothing enters through the threshold, so a rarefaction makes the outflow sonic.
                flux = density * sound * math.exp(speed / sound - 1)
                offset = flux * (2 - speed / sound)
            elif face == 0:
                flux, offset = 0.0, density * (fast**2 + slow**2) / sound
            found[face, 0] += flux
            for each in range(1, size):
                force = synapses[each - 1, REVERSAL] - faces[face]
                found[face, each] += flux * (state[cell, each] + side * slopes[each])
                found[face, each] += offset * synapses[each - 1, VARIANCE] * force / sound
    return found


@njit(cache=True, error_model="numpy")
def _speed(
    state: Floats, cell: int, at: float, leak: float, rest: float, synapses: Floats
) -> float:
    """Of the faster beam."""
    speed, sound = leak * (rest - at), 0.0
    for each in range(len(synapses)):
        force = synapses[each, REVERSAL] - at
        speed += state[cell, each + 1] * force
        sound += synapses[each, VARIANCE] * force**2
    return abs(speed) + math.sqrt(sound)


@njit(cache=True, error_model="numpy")
def _newton_step(
    state: Floats,
    faces: Floats,
    first: int,
    leak: float,
    rest: float,
    synapses: Floats,
    pace: float,
) -> Floats:
    """The change of the state in an implicit step of length 1/pace, linearised."""
    count, size = state.shape
    reach, sprinkle = 3 * size - 1, TRACE * leak / (faces[-1] - faces[0])
    band, sides = np.zeros((count * size, 2 * reach + 1)), np.zeros((count * size, 1 + size))
    fluxes, outflow = _fluxes(state, faces, first, leak, rest, synapses), np.zeros((size, size))
    for cell in range(count):
        row, width = cell * size, faces[cell + 1] - faces[cell]
        mass = width * math.exp(state[cell, 0])
        sides[row, 0] = fluxes[cell, 0] - fluxes[cell + 1, 0] + width * sprinkle
        band[row, reach] = pace * mass
        for each in range(1, size):
            mean, decay = synapses[each - 1, MEAN], synapses[each - 1, DECAY]
            loss = mass * (state[cell, each] - mean) / decay
            sides[row + each, 0] = fluxes[cell, each] - fluxes[cell + 1, each] - loss
            sides[row + each, 0] += width * sprinkle * mean
            band[row + each, reach - each] = pace * mass * state[cell, each] + loss
            band[row + each, reach] = mass * (pace + 1 / decay)
    # A face depends on four cells, so every fourth can be nudged at once.
    for unknown in range(size):
        nudge = _NUDGE * (leak + synapses[unknown - 1, MEAN] if unknown else 1.0)
        for colour in range(4):
            nudged = state.copy()
            for cell in range(colour, count, 4):
                nudged[cell, unknown] += nudge
            changed = _fluxes(nudged, faces, first, leak, rest, synapses)
            for face in range(count + 1):
                cell = face - 2 + (colour - face + 2) % 4
                for each in range(size if 0 <= cell < count else 0):
                    slope = (changed[face, each] - fluxes[face, each]) / nudge
                    place = reach + (cell - face) * size + unknown - each
                    if face > 0:
                        band[(face - 1) * size + each, place + size] += slope
                    if face < count:
                        band[face * size + each, place] -= slope
                    elif cell == count - 1:
                        outflow[each, unknown] = slope
    # What leaves at the threshold returns at the reset, outside the band.
    for each in range(size):
        kept = synapses[each - 1, KEPT] if each else 1.0
        relaxed = (1 - kept) * synapses[each - 1, MEAN]
        sides[first * size + each, 0] += kept * fluxes[count, each] + relaxed * fluxes[count, 0]
        for unknown in range(size):
            slope = kept * outflow[each, unknown] + relaxed * outflow[0, unknown]
            sides[first * size + each, 1 + unknown] = slope
    solve_in_place(band, sides)
    loop, last = np.zeros((size, 2 * size - 1)), np.empty((size, 1))
    for each in range(size):
        last[each, 0] = sides[(count - 1) * size + each, 0]
        for unknown in range(size):
            back = sides[(count - 1) * size + each, 1 + unknown]
            loop[each, size - 1 + unknown - each] = (each == unknown) - back
    solve_in_place(loop, last)
    change = np.empty((count, size))
    for row in range(count * size):
        total = sides[row, 0]
        for unknown in range(size):
            total += sides[row, 1 + unknown] * last[unknown, 0]
        change[row // size, row % size] = total
    return change


@njit(cache=True, error_model="numpy")
def settle(
    state: Floats,
    faces: Floats,
    first: int,
    leak: float,
    rest: float,
    synapses: Floats,
    pace: float,
) -> Floats:
    """Makes the state steady, by implicit steps that grow from 1/pace until they are Newton's.

    Returns the fluxes at the threshold, or NaN.
    """
    count, size = state.shape
    slowest = 1e-4 * leak
    for _ in range(_ITERATIONS):
        change = _newton_step(state, faces, first, leak, rest, synapses, pace)
        largest = total = 0.0
        for cell in range(count):
            at, width = (faces[cell] + faces[cell + 1]) / 2, faces[cell + 1] - faces[cell]
            room, push = _speed(state, cell, at, leak, rest, synapses), 0.0
            for each in range(1, size):
                push += abs(change[cell, each] * (synapses[each - 1, REVERSAL] - at))
            length = max(abs(change[cell, 0]), 2 * push / room)
            if not math.isfinite(length):
                return np.full(size, np.nan)
            mass = width * math.exp(state[cell, 0])
            # Nearly empty cells count little, unless they are on the way to the threshold.
            largest = max(largest, length * min(mass / (_FAINTER if cell >= first else _FAINT), 1))
            for each in range(size):
                state[cell, each] += change[cell, each] / max(length, 1.0)
            state[cell, 0] = max(state[cell, 0], math.log(1e-4 * TRACE / (faces[-1] - faces[0])))
            total += width * math.exp(state[cell, 0])
        for cell in range(count):
            state[cell, 0] -= math.log(total)
        if largest < _TOLERANCE and pace < 1e-2 * leak:
            return _fluxes(state, faces, first, leak, rest, synapses)[count]
        pace *= 2.0 if largest > 2 else 1.0 if largest > 1 else max(largest / 2, 0.02)
        pace = max(pace, slowest)
    return np.full(size, np.nan)


@njit(cache=True, error_model="numpy")
def advance(
    state: Floats,
    faces: Floats,
    first: int,
    leak: float,
    rest: float,
    synapses: Floats,
    returning: Floats,
    inflow: Floats,
    step: float,
) -> Floats:
    """By Heun's method, in as many parts of the step as stability needs. Returns the outflow.

    `inflow` comes back during the step. So does the matrix `returning` times the outflow.
    """
    count, size = state.shape
    pace = 0.0
    for cell in range(count):
        at, width = (faces[cell] + faces[cell + 1]) / 2, faces[cell + 1] - faces[cell]
        pace = max(pace, _speed(state, cell, at, leak, rest, synapses) / width / _COURANT)
    pace += 2 / synapses[:, DECAY].min()
    if not pace * step < 1e5:
        return np.full(size, np.nan)
    parts = int(pace * step) + 1
    length, least = step / parts, TRACE / (faces[-1] - faces[0])
    outflow, start, now = np.zeros(size), np.empty((count, size)), np.empty((count, size))
    for cell in range(count):
        for each in range(size):
            now[cell, each] = math.exp(state[cell, 0]) * (state[cell, each] if each else 1.0)
    for stage in range(2 * parts):
        fluxes = _fluxes(state, faces, first, leak, rest, synapses)
        for cell in range(count):
            width, density = faces[cell + 1] - faces[cell], now[cell, 0]
            for each in range(size):
                change = fluxes[cell, each] - fluxes[cell + 1, each]
                if cell == first:
                    outflow[each] += length * fluxes[count, each] / 2
                    change += inflow[each] / step
                    for other in range(size):
                        change += returning[each, other] * fluxes[count, other]
                change /= width
                if each:
                    excess = now[cell, each] - density * synapses[each - 1, MEAN]
                    change -= excess / synapses[each - 1, DECAY]
                if stage % 2:
                    now[cell, each] = (start[cell, each] + now[cell, each] + length * change) / 2
                else:
                    start[cell, each] = now[cell, each]
                    now[cell, each] += length * change
            empty = now[cell, 0] < least
            now[cell, 0] = max(now[cell, 0], least)
            state[cell, 0] = math.log(now[cell, 0])
            for each in range(1, size):
                if empty:
                    now[cell, each] = least * synapses[each - 1, MEAN]
                state[cell, each] = now[cell, each] / now[cell, 0]
    return outflow
