"""Power series whose terms are not negative and may be infinite, as those of E[exp(sX)] are.

The terms are decimals, for their range: none overflows or underflows, so an infinite term is a moment that does not
exist. Work with them only inside a function that is marked `@in_wide_decimals`.
"""

import math
from collections.abc import Callable, Iterable
from decimal import MAX_EMAX, MIN_EMIN, ROUND_HALF_EVEN, Context, Decimal, localcontext
from functools import wraps
from typing import ParamSpec, TypeVar

ZERO, ONE, INFINITE = Decimal(0), Decimal(1), Decimal("inf")
WIDE = Context(prec=38, rounding=ROUND_HALF_EVEN, Emin=MIN_EMIN, Emax=MAX_EMAX)

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def in_wide_decimals(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Whatever precision the caller has set for its own decimals."""

    @wraps(function)
    def wrapped(*values: Arguments.args, **keys: Arguments.kwargs) -> Result:
        with localcontext(WIDE):
            return function(*values, **keys)

    return wrapped


class Series:
    """Σ terms[n] sⁿ, up to some order. A sum or a product has the lower order of the two, and 0 times ∞ is 0."""

    __slots__ = ("terms",)

    def __init__(self, terms: Iterable[Decimal]) -> None:
        self.terms = tuple(terms)

    @classmethod
    def constant(cls, value: Decimal, order: int) -> "Series":
        return cls((value, *[ZERO] * order))

    @classmethod
    def linear(cls, slope: Decimal, order: int) -> "Series":
        return cls((ZERO, slope, *[ZERO] * (order - 1)))

    @property
    def order(self) -> int:
        return len(self.terms) - 1

    def moment(self, k: int) -> Decimal:
        return self.terms[k] * math.factorial(k)

    def __add__(self, other: "Series") -> "Series":
        return Series([a + b for a, b in zip(self.terms, other.terms, strict=False)])

    def __rmul__(self, factor: Decimal | int) -> "Series":
        return Series([factor * term if factor and term else ZERO for term in self.terms])

    def __mul__(self, other: "Series") -> "Series":
        """For two times, this is their sum if they are independent."""
        size = min(len(self.terms), len(other.terms))
        product = [ZERO] * size
        for i, a in enumerate(self.terms[:size]):
            if a:
                for n, b in enumerate(other.terms[: size - i], i):
                    if b:
                        product[n] += a * b
        return Series(product)

    def starting_at(self, constant: Decimal) -> "Series":
        return Series((constant, *self.terms[1:]))

    def residual(self) -> "Series":
        """(f(s) - f(0)) / s. For a time, this is what is left of it at a random moment, weighted by its mean."""
        return Series(self.terms[1:])

    def after(self, inner: "Series") -> "Series":
        """f(g(s) - g(0))."""
        inner, total = inner.starting_at(ZERO), Series.constant(ZERO, min(self.order, inner.order))
        for term in self.terms[total.order :: -1]:
            total = (total * inner).starting_at(term)
        return total

    def power(self, exponent: int) -> "Series":
        """fⁿ, where f(0) is 1."""
        return Series(Decimal(math.comb(exponent, j)) for j in range(self.order + 1)).after(self)

    def repeated(self) -> "Series":
        """1 + f + f² + ..., where f(0) is below 1."""
        scale = 1 / (1 - self.terms[0])
        sums = [scale]
        for n in range(1, len(self.terms)):
            pairs = zip(self.terms[1 : n + 1], reversed(sums), strict=True)
            sums.append(scale * sum(a * b for a, b in pairs if a and b))
        return Series(sums)

    def branching(self) -> "Series":
        """The θ that solves θ(s) = s + f(θ(s)) - f(0), where f'(0) is below 1. Each round settles one more term."""
        scale = 1 / (1 - self.terms[1])
        curved, theta = Series((ZERO, ZERO, *self.terms[2:])), Series((ZERO, scale))
        for order in range(2, self.order + 1):
            theta = Series((*theta.terms, scale * curved.after(Series((*theta.terms, ZERO))).terms[order]))
        return theta


def split_powers(first: Series, second: Series, count: int) -> Series:
    """Σ fⁱ gʲ over i + j = `count` - 1, where f(0) and g(0) are 1. It is Σ C(count, a + b + 1) (f - 1)ᵃ (g - 1)ᵇ."""
    first, second = first.starting_at(ZERO), second.starting_at(ZERO)
    power = of_degree = Series.constant(ONE, min(first.order, second.order))
    total = count * of_degree
    for degree in range(1, min(total.order, count - 1) + 1):
        power = power * second
        of_degree = of_degree * first + power
        total = total + math.comb(count, degree + 1) * of_degree
    return total
