"""The root of a function of one variable. SciPy has this, but importing it takes longer than a whole small solve."""

from collections.abc import Callable

from simq.errors import NotConverged

MAX_STEPS = 2500  # enough to halve any interval of floats down to one


def find_root(function: Callable[[float], float], a: float, b: float, relative: float = 1e-13) -> float:
    """A point between a and b where the function changes sign, by the method of Chandrupatla (1997).

    It interpolates the inverse through three points where that is safe, and halves the interval otherwise.
    """
    fa, fb, share = function(a), function(b), 0.5
    if fa == 0 or fb == 0:
        return a if fa == 0 else b
    if (fa > 0) == (fb > 0):
        raise NotConverged(f"no root lies between {a:g} and {b:g}.")
    for _ in range(MAX_STEPS):
        x = a + share * (b - a)
        fx = function(x)
        # From here on a is the newest point, b lies across the root from it, and c is the point just dropped.
        (b, fb), (c, fc) = ((b, fb), (a, fa)) if (fx > 0) == (fa > 0) else ((a, fa), (b, fb))
        a, fa = x, fx
        best, tolerance = a if abs(fa) < abs(fb) else b, relative * min(abs(a), abs(b)) + 1e-300
        if fa == 0 or abs(b - a) <= 2 * tolerance:
            return float(best)
        place, height = (a - b) / (c - b), (fa - fb) / (fc - fb)
        share = 0.5
        if height**2 < place and (1 - height) ** 2 < 1 - place:
            share = fa / (fb - fa) * fc / (fb - fc) + (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
        least = tolerance / abs(b - a)
        share = min(max(share, least), 1 - least)
    raise NotConverged(f"the search for a root did not converge in {MAX_STEPS} steps.")


def threshold(is_past: Callable[[float], bool], start: float, relative: float = 1e-15) -> float:
    """The positive point at which `is_past` turns true, by bisection from a typical size `start`."""
    low, high = 0.0, start
    while not is_past(high):
        low, high = high, 2 * high
    while high - low > relative * max(high, 1e-10 * start):
        middle = (low + high) / 2
        low, high = (low, middle) if is_past(middle) else (middle, high)
    return high
