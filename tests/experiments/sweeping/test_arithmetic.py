import math
import random

import pytest

import simq
from experiments.sweeping.arithmetic import Expression


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 + 2*x - 4/8", 6.5),
        ("-x^2 + 2^3^2 + 2**-1", 503.5),
        ("8 / 4 / 2 - 1 - 1", -1),
        ("max(1, x, 2) * min (x, .5e1) + abs(-x)", 12),
        ("sqrt(exp(log(9))) + factorial(x) + floor(1.5) + ceil(1.5) + erf(0)", 12),
    ],
)
def test_arithmetic_is_read_as_in_print(text, value):
    assert Expression(text)({"x": 3}.get) == pytest.approx(value)


def test_names_are_those_of_measures_and_keys():
    names = [
        "waiting_time[a+b].quantile(0.99)",
        "n@during(2, 10).mean",
        "service_level(2e1 s)",
        "speeds.0",
        "λ",
        "max_size",
    ]

    assert list(Expression("-".join([*names, "`classes.walk-in.priority`"])).names) == [
        *names,
        "classes.walk-in.priority",
    ]


@pytest.mark.parametrize(
    ("text", "at", "cause"),
    [
        ("2 x", 3, "expected an operator"),
        ("(1 + x", 7, "the text ends"),
        ("1 + * 2", 5, "expected a number"),
        ("sin(x)", 1, "unknown function 'sin'"),
        ("1 + log(x, 2)", 5, "takes one value"),
        ("open('file')", 6, "has no meaning here"),
        ("x if x else 1", 3, "expected an operator"),
        ("", 1, "the text ends"),
        ("(" * 500 + "1" + ")" * 500, 41, "nested more than 40"),
        ("-" * 500 + "1", 41, "nested more than 40"),
    ],
)
def test_an_error_points_at_its_place(text, at, cause):
    with pytest.raises(simq.ModelError, match=f"at character {at}: .*{cause}"):
        Expression(text)


def test_a_text_has_a_limit_and_one_within_it_needs_no_recursion():
    assert Expression("+".join("1" * 1000))(float) == 1000
    with pytest.raises(simq.ModelError, match="the limit is 2,000"):
        Expression("+".join("1" * 1001))


@pytest.mark.parametrize("text", ["9^9^9", "factorial(1e9)", "1/0", "(-8)^0.5", "max(1, 1e999 - 1e999)"])
def test_what_has_no_real_value_fails_at_once(text):
    with pytest.raises(ArithmeticError, match="cannot be computed"):
        Expression(text)(float)


def test_random_texts_give_a_number_or_a_clear_error():
    pieces, draw, values = [*"12x+-*/^(),.`[]@ ", "max(", "log("], random.Random(1), []
    for _ in range(3000):
        try:
            values.append(Expression("".join(draw.choices(pieces, k=draw.randint(1, 7))))(lambda _: 2.0))
        except (simq.ModelError, ArithmeticError):
            continue

    assert len(values) > 100
    assert not any(map(math.isnan, values))
