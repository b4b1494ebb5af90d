"""Random outputs that cancel, against mpmath: no estimate may hide the error."""

import operator
import random

import mpmath
import pytest

from tests.support import solved

TIMES = [0.3, 1.7, 4.1, 9.2]
LEAVES = {"x": mpmath.cos, "x'": lambda t: -mpmath.sin(t), "x''": lambda t: -mpmath.cos(t), "t": mpmath.mpf}
FORMS = {
    "(exp(sin({})) - 1)": lambda a: mpmath.expm1(mpmath.sin(a)),
    "(1 - cos({}))": lambda a: 1 - mpmath.cos(a),
    "log(1 + ({})^2)": lambda a: mpmath.log1p(a**2),
    "(sqrt(1 + ({})^2) - 1)": lambda a: mpmath.sqrt(1 + a**2) - 1,
    "acos(cos({}))": lambda a: mpmath.acos(mpmath.cos(a)),
    "sqrt(abs({}))": lambda a: mpmath.sqrt(abs(a)),
    "tanh({})": mpmath.tanh,
}
OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul}


def drawn(draw, depth):
    """An expression on the orbit x = cos(t), as text and as a function of t."""
    if depth == 0:
        return draw.choice(list(LEAVES.items()))
    (text, value), kind = drawn(draw, depth - 1), draw.random()
    if kind < 0.25:
        (sign, combine), (other_text, other) = draw.choice(list(OPERATORS.items())), drawn(draw, depth - 1)
        return f"({text} {sign} {other_text})", lambda t: combine(value(t), other(t))
    if kind < 0.5:
        factor = draw.choice(["1e-3", "1e-7", "1e-11", "1e-17", "1e3"])
        return f"({factor}*{text})", lambda t: mpmath.mpf(factor) * value(t)
    form, function = draw.choice(list(FORMS.items()))
    return form.format(text), lambda t: function(value(t))


@pytest.mark.parametrize("method", ["auto", "collocation", "dop853"])
def test_no_estimate_hides_the_error(method):
    draw = random.Random(method)
    outputs = {f"y{number}": drawn(draw, draw.choice([2, 3, 4])) for number in range(60)}
    section = "outputs:\n" + "".join(f'  {name}: "{text}"\n' for name, (text, _) in outputs.items())
    solution = solved("x'' = -x", "x: 1, x': 0", 10, section, at=TIMES, method=method)
    table, estimates = solution.table(TIMES), solution.report["derived_error_estimate"]
    with mpmath.workdps(150):
        for name, (text, exact) in outputs.items():
            error = max(abs(found - exact(time)) for found, time in zip(table[name].tolist(), TIMES, strict=True))
            assert error <= 3 * estimates[name] + 1e-100, text
