"""The interval for a function of several measures of one run.

The batches show how the measures err together, so their true values lie in an ellipsoid around the estimates. Each
axis is scaled to reach the ends of that measure's own interval, which keeps its allowance for skewness. The interval
is the range of the function over this region. For a linear function that is the delta method. Unlike the delta
method, it also sees a kink, a step or a turning point that lies within reach.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import cache, partial
from itertools import pairwise, product

import numpy as np

from experiments.sweeping.own_functions import NoValue
from experiments.sweeping.pairing import reach
from simq.arrays import Array
from simq.estimation.intervals import ROUNDING, StageEstimate, student

Function = Callable[[Mapping[str, float]], float]

SCATTERED, CLIMBS, ALONG_A_LINE, HALVINGS, POLISHES = 32, 4, 17, 30, 100  # how many points of the region are tried
FIRST_MOVES = (0.5, 0.1)  # in half-widths, of each search along a ridge
STEP = 0.05  # of a half-width, for slopes
NEARLY_LINEAR = 0.05  # of the interval's width
ANOTHER_DIRECTION = 0.15  # a singular value of the gradients, as a share of the largest
SIGNIFICANT = 1e-5  # a relative change that an exact value must not owe to rounding


def of_exact_values(function: Function, values: Mapping[str, float]) -> float:
    """Refuses a value that hangs on the last digits of its parts, as at a pole or a step. Whole numbers have none."""
    value = function(values)
    rounded = {name: part for name, part in values.items() if math.isfinite(part) and part != round(part)}
    negligible = SIGNIFICANT * max(map(abs, rounded.values()), default=0.0)
    for (name, part), sign in product(rounded.items(), (-1, 1)):
        try:
            moved = function({**values, name: part * (1 + sign * ROUNDING)})
        except NoValue:  # as for the root of a difference that is 0
            continue
        if not math.isclose(moved, value, rel_tol=SIGNIFICANT, abs_tol=negligible):
            raise NoValue(f"it hangs on the last digits of {name}")
    return value


def propagated(function: Function, parts: Mapping[str, StageEstimate], confidence: float) -> StageEstimate:
    """It is resolved if all its parts are, and the function is finite wherever their true values may lie."""
    doubts = [f"for {name}, {part.reason}" for name, part in parts.items() if not part.resolved]
    reason, is_hopeless = next(iter(doubts), None), any(part.is_hopeless for part in parts.values())
    values = {name: part.estimate for name, part in parts.items() if part.estimate is not None}
    if len(values) < len(parts):
        return StageEstimate(None, reason=reason, is_hopeless=is_hopeless)
    try:
        value = function(values)
    except NoValue as failure:
        return StageEstimate(
            None, reason=reason or f"at the estimates, {failure}", is_hopeless=is_hopeless or not reason
        )
    ends = [(part.low, part.high) for part in parts.values()]
    if not np.isfinite(np.array(ends, dtype=float)).all():
        return StageEstimate(value, reason=reason or "one of its parts has no interval", is_hopeless=is_hopeless)
    if math.isinf(value):  # which is how a cost says that a constraint is broken
        elsewhere = propagated(lambda values: float(function(values) != value), parts, confidence)
        if elsewhere.high == 0:
            return StageEstimate(value, value, value, reason is None, reason, lambda _: (value, value), is_hopeless)
        return StageEstimate(value, reason=reason or "it may be finite or infinite", is_hopeless=is_hopeless)
    try:
        region = _Region(function, parts, np.array(ends, dtype=float))
        low, high = region.range(lambda batches: student((1 - confidence) / 2, batches), confidence)
    except NoValue as failure:
        reason = reason or f"within the intervals of its parts, {failure}"
        return StageEstimate(value, reason=reason, is_hopeless=is_hopeless)
    bounds = partial(_bounds, function, parts, confidence) if all(part.bounds for part in parts.values()) else None
    errors = region.errors if region.is_nearly_linear() else None
    return StageEstimate(value, low, high, reason is None, reason, bounds, is_hopeless, errors)


def _bounds(
    function: Function, parts: Mapping[str, StageEstimate], confidence: float, errors: float
) -> tuple[float, float]:
    ends = np.array([part.bounds(errors) for part in parts.values() if part.bounds])
    try:
        return _Region(function, parts, ends).range(lambda _: errors, confidence)
    except NoValue:
        return -math.inf, math.inf


@cache
def _enlargement(directions: int, batches: int, confidence: float) -> float:
    """Of the region, for a function that rises in several directions, as at a kink. An error in any can mislead.

    The squared distance of the estimates from a convex cone exceeds x at most as often as the mean of two of
    Hotelling's T² statistics says: those for `directions`, and for one fewer.
    """
    from scipy.optimize import brentq
    from scipy.special import fdtrc

    def tail(count: int, x: float) -> float:
        return float(fdtrc(count, batches - count, x * (batches - count) / (count * (batches - 1))))

    def excess(log_factor: float) -> float:
        x = (math.exp(log_factor) * student((1 - confidence) / 2, batches)) ** 2
        return (tail(directions, x) + tail(directions - 1, x)) / 2 - (1 - confidence)

    return math.exp(brentq(excess, 0.0, 50.0))


class _Region:
    """A place in it has a number from -1 to 1 for each part: the lower and the upper end of that part's interval.

    A part with no errors by batch, such as a quantile of a count, is free to lie anywhere in its interval.
    """

    def __init__(self, function: Function, parts: Mapping[str, StageEstimate], ends: Array) -> None:
        self._function, self._names = function, list(parts)
        self._centre = np.array([part.estimate for part in parts.values()], dtype=float)
        self._below, self._above = abs(ends.reshape(-1, 2).T - self._centre)
        self._by_batch = _errors_by_batch(list(parts.values()))
        sizes = np.linalg.norm(self._by_batch, axis=1, keepdims=True)
        self._is_free = sizes[:, 0] == 0
        self._unit_errors = self._by_batch / np.where(sizes, sizes, 1.0)
        self._scattered = np.random.default_rng(0).standard_normal((SCATTERED * (len(parts) > 1), len(parts)))
        self._seen: list[tuple[float, Array]] = []
        self._value = self._at(np.zeros(len(parts)))
        self._slopes = self._slopes_at(np.zeros(len(parts)))
        self._gradient = self._gradient_at(np.zeros(len(parts)))
        self.errors: Array = self._gradient @ self._by_batch

    def range(self, errors_for: Callable[[int], float], confidence: float) -> tuple[float, float]:
        """Never narrower than the delta method gives, since the parts' allowances for skewness may cancel."""
        self._search()
        if (directions := self._directions(confidence)) > 1:
            factor = _enlargement(directions, len(self.errors), confidence)
            self._below, self._above = factor * self._below, factor * self._above
            self._seen = [(value, place / factor) for value, place in self._seen]
            self._search()
        if not self.is_nearly_linear():
            for sign, size in product((-1, 1), FIRST_MOVES):
                self._polish(sign, size)
        low, high = self._extreme(-1)[0], self._extreme(1)[0]
        room = ROUNDING * abs(self._value) if self._names else 0.0
        if self.is_nearly_linear() and self.errors.std() > room:
            below, above = reach(self.errors, errors_for(len(self.errors)))
            low, high = min(low, self._value - below), max(high, self._value + above)
        return low - room, high + room

    def _search(self) -> None:
        for direction in (self._slopes, *np.eye(len(self._names)), *self._scattered):
            self._visit(self._furthest(direction))
            self._visit(self._furthest(-direction))
        for sign in (-1, 1):
            self._climb(sign)
        for place in [self._furthest(self._slopes), *(self._extreme(sign)[1] for sign in (-1, 1))]:
            self._walk_through(place)

    def _polish(self, sign: int, size: float) -> None:
        """An extreme may lie on a ridge between kinks, where slopes mislead. Nelder and Mead's method needs none."""
        from scipy.optimize import minimize

        squares, axes = np.linalg.eigh(self._unit_errors @ self._unit_errors.T + np.diag(self._is_free))
        root = axes * np.sqrt(np.maximum(squares, 0.0)) @ axes.T  # takes the unit ball to the ellipsoid
        value, place = self._extreme(sign)
        width = self._extreme(1)[0] - self._extreme(-1)[0]

        def loss(point: Array) -> float:
            inside = np.where(self._is_free, point, point / max(np.linalg.norm(point[~self._is_free]), 1.0))
            return sign * (value - self._visit(np.clip(root @ inside, -1, 1))) / width

        if width:
            start = np.linalg.lstsq(root, place, rcond=1e-8)[0]
            simplex = [start, *(start - np.diag(np.copysign(size, start)))]
            limits = {"initial_simplex": simplex, "maxfev": POLISHES * len(start), "xatol": 1e-2, "fatol": 1e-3}
            minimize(loss, start, method="Nelder-Mead", options=limits | {"adaptive": len(start) > 2})

    def _directions(self, confidence: float) -> int:
        """In how many independent directions the function rises, as far out as the region could be enlarged."""
        most = min(int(np.count_nonzero(~self._is_free)), len(self.errors) - 1)
        if most < 2:
            return most
        axes, factor = np.eye(len(self._names)), _enlargement(most, len(self.errors), confidence)
        found = [self._gradient]
        for direction in (*axes, *-axes, *self._scattered):
            with suppress(NoValue):  # which matters only if the region does reach so far
                found.append(self._gradient_at(factor * self._furthest(direction)))
        gradients = np.array(found) @ self._by_batch
        sizes = np.linalg.norm(gradients, axis=1, keepdims=True)
        values = np.linalg.svd(gradients / np.where(sizes, sizes, 1.0), compute_uv=False)
        return min(int(np.count_nonzero(values > ANOTHER_DIRECTION * values[0])), most)

    def is_nearly_linear(self) -> bool:
        """Whether `errors` tell all about the error of the function."""
        values = np.array([value for value, _ in self._seen])
        linear = self._value + np.array([self._gradient @ self._offsets(place) for _, place in self._seen])
        misfit = abs(values - linear).max() + abs(self._slopes[self._is_free]).sum()
        return bool(self.errors.any() and misfit <= NEARLY_LINEAR * np.ptp(values))

    def _offsets(self, place: Array) -> Array:
        return place * np.where(place > 0, self._above, self._below)

    def _at(self, place: Array) -> float:
        value = self._function(dict(zip(self._names, (self._centre + self._offsets(place)).tolist(), strict=True)))
        if math.isinf(value):
            raise NoValue("it may be infinite")
        return value

    def _visit(self, place: Array) -> float:
        self._seen.append((self._at(place), place))
        return self._seen[-1][0]

    def _extreme(self, sign: int) -> tuple[float, Array]:
        return max(self._seen, key=lambda each: sign * each[0])

    def _slopes_at(self, place: Array) -> Array:
        inner, steps = (1 - STEP) * place, STEP * np.eye(len(place))
        return np.array([self._at(inner + step) - self._at(inner - step) for step in steps]) / (2 * STEP)

    def _gradient_at(self, place: Array) -> Array:
        """As `_slopes_at`, but per unit of each part rather than of the region."""
        inner = (1 - STEP) * place
        widths = (self._offsets(inner + STEP) - self._offsets(inner - STEP)) / (2 * STEP)
        return self._slopes_at(place) / np.where(widths, widths, 1.0)

    def _furthest(self, direction: Array) -> Array:
        """The place where a linear function with these slopes is greatest."""
        combined = direction @ self._unit_errors
        on_ellipsoid = self._unit_errors @ combined / (np.linalg.norm(combined) or 1.0)
        return np.clip(np.where(self._is_free, np.sign(direction), on_ellipsoid), -1, 1)

    def _climb(self, sign: int) -> None:
        for _ in range(CLIMBS):
            value, place = self._extreme(sign)
            if sign * self._visit(self._furthest(sign * self._slopes_at(place))) <= sign * value:
                return

    def _walk_through(self, place: Array) -> None:
        """Across the region, for a turning point inside it. At a pole, the steepest step grows as it is halved."""
        shares = np.linspace(-1, 1, ALONG_A_LINE)
        line = [(share, self._visit(share * place)) for share in shares]
        ends, spread = max(pairwise(line), key=_rise), np.ptp([value for _, value in line])
        for _ in range(HALVINGS):
            share = (ends[0][0] + ends[1][0]) / 2
            ends = max(pairwise([ends[0], (share, self._at(share * place)), ends[1]]), key=_rise)
        if _rise(ends) > 2 * spread + ROUNDING * abs(self._value):
            raise NoValue("it seems to divide by 0")


def _rise(ends: Sequence[tuple[float, float]]) -> float:
    return abs(ends[1][1] - ends[0][1])


def _errors_by_batch(parts: Sequence[StageEstimate]) -> Array:
    """A row for each part, which is 0 if it has none that match the others'."""
    batches = max((len(part.batch_errors) for part in parts if part.batch_errors is not None), default=1)
    table = np.zeros((len(parts), batches))
    for row, part in zip(table, parts, strict=True):
        if part.batch_errors is not None and len(part.batch_errors) == batches:
            row[:] = part.batch_errors
    return table
