"""Random expressions, and their values and first two derivatives in mpmath, whose exponents have no limit.

A value counts only where plain doubles could give it: each typed operation stays in range, and none is badly
conditioned or falls within rounding of a cut. There odered has no excuse.
"""

from fractions import Fraction
from typing import NamedTuple

import mpmath as mp

NAMES = ("x", "y", "z")
NUMBERS = ("2", "3", "0.1", "49", "1", "1e9", "2e30", "1e-20", "1e150", "3e-200")
POWERS = ("2", "2", "3", "-1", "-2", "-3", "4", "11", "-12", "40", "100", "0.5", "1.5", "-0.5", "0.3", "-2.3")
RATES = (0.75, -0.5, 1.25)  # x' = 0.75 x, and so on
LARGEST = mp.mpf("1e295")
WORST_CONDITION = 1e4

# Each function with its first and second derivative.
ANALYTIC = {
    "sqrt": (mp.sqrt, lambda u: 1 / (2 * mp.sqrt(u)), lambda u: -1 / (4 * u * mp.sqrt(u))),
    "exp": (mp.exp, mp.exp, mp.exp),
    "log": (mp.log, lambda u: 1 / u, lambda u: -1 / u**2),
    "sin": (mp.sin, mp.cos, lambda u: -mp.sin(u)),
    "cosh": (mp.cosh, mp.sinh, mp.cosh),
    "tan": (mp.tan, lambda u: mp.sec(u) ** 2, lambda u: 2 * mp.tan(u) * mp.sec(u) ** 2),
    "tanh": (mp.tanh, lambda u: mp.sech(u) ** 2, lambda u: -2 * mp.tanh(u) * mp.sech(u) ** 2),
}
REAL = ANALYTIC | {
    "sech": (mp.sech, lambda u: -mp.sech(u) * mp.tanh(u), lambda u: mp.sech(u) * (1 - 2 * mp.sech(u) ** 2)),
    "coth": (mp.coth, lambda u: -(mp.csch(u) ** 2), lambda u: 2 * mp.coth(u) * mp.csch(u) ** 2),
    "atan": (mp.atan, lambda u: 1 / (1 + u * u), lambda u: -2 * u / (1 + u * u) ** 2),
    "asin": (mp.asin, lambda u: (1 - u * u) ** -0.5, lambda u: u * (1 - u * u) ** -1.5),
    "asinh": (mp.asinh, lambda u: (1 + u * u) ** -0.5, lambda u: -u * (1 + u * u) ** -1.5),
    "acosh": (mp.acosh, lambda u: (u * u - 1) ** -0.5, lambda u: -u * (u * u - 1) ** -1.5),
    "log1p": (mp.log1p, lambda u: 1 / (1 + u), lambda u: -1 / (1 + u) ** 2),
    "expm1": (mp.expm1, mp.exp, mp.exp),
}
GROWING = ("exp", "sin", "cosh", "tan", "tanh", "sech", "coth", "expm1")  # mpmath is slow far out


class OutOfReach(Exception):
    pass


class Jet(NamedTuple):
    terms: tuple  # the value, and its first and second derivative in t
    sizes: tuple  # of each, with every sum of the chain rule taken without signs
    error: mp.mpf = 0  # of the value, in roundings
    is_real: bool = True  # plainly, and not by cancellation


def drawn(random, depth, is_complex):
    """A tree of tuples. Its few leaves make like terms and equal factors common."""
    if random.random() < 0.1:
        return ("neg", drawn(random, depth, is_complex))
    if depth == 0:
        name = random.choice(NAMES)
        return ("complex", name, random.choice([*NAMES, "0"])) if is_complex and random.random() < 0.7 else name

    def operand():
        return drawn(random, random.randrange(depth), is_complex)

    kind = random.choice(["chain"] * 4 + ["power", "power", "call", "call", "pair"])
    if kind == "chain":
        signs, tree = random.choice(["+-", "*/", "*/"]), operand()
        for _ in range(random.randint(1, 4)):
            other = random.choice([random.choice(NUMBERS), ("exp", operand()), operand(), operand(), operand()])
            tree = (random.choice(signs), *((tree, other) if random.random() < 0.8 else (other, tree)))
        return tree
    inner = drawn(random, depth - 1, is_complex)
    if kind == "power":
        return ("^", inner, random.choice(POWERS))
    if kind == "call":
        return (random.choice([*ANALYTIC, "sqrt", "log"] if is_complex else [*REAL]), inner)
    if is_complex:
        return (random.choice(["abs" if holds_i(inner) else "neg", "arg", "conj", "neg"]), inner)
    return (random.choice(["atan2", "hypot"]), inner, operand())


def typed(tree):
    if isinstance(tree, str):
        return tree
    operation, *parts = tree[0], *map(typed, tree[1:])
    if operation in "+-*/^":
        return f"({parts[0]} {operation} {parts[1]})"
    forms = {"complex": "({} + {}*i)", "neg": "(-{})"}
    return forms[operation].format(*parts) if operation in forms else f"{operation}({', '.join(parts)})"


def holds_i(tree):
    if isinstance(tree, str) or tree[0] in ("abs", "arg"):
        return False
    return tree[0] == "complex" or any(map(holds_i, tree[1:]))


def drawn_point(random):
    """Sizes near 1, or all near one power of ten, or each on its own; some are equal, and some zero."""
    common, spread = random.choice([(0, 0.5), (0, 2.8), (random.uniform(-1, 1) ** 3 * 290, 1), (0, 30), (0, 290)])
    point = [random.choice([1, 1, -1]) * 10 ** (common + random.uniform(-spread, spread)) for _ in NAMES]
    if random.random() < 0.3:
        point[random.randrange(3)] = random.choice([0.0, *point])
    return point


def reference(tree, point):
    with mp.workdps(40):
        try:
            return _jet(tree, point)
        except ZeroDivisionError:
            raise OutOfReach from None


def _jet(tree, point):
    if tree in NAMES:
        terms = [mp.mpf(point[NAMES.index(tree)]) * RATES[NAMES.index(tree)] ** k for k in range(3)]
        return Jet(terms, [*map(abs, terms)])
    if isinstance(tree, str):
        value = mp.mpf(tree)
        return Jet((value, 0, 0), (abs(value), 0, 0), 0 if Fraction(tree) == float(tree) else abs(value))
    result = _operated(tree[0], [_jet(part, point) for part in tree[1:]], holds_i(tree[1]))
    value = result.terms[0]
    if not mp.isfinite(value) or (mp.im(value) and not holds_i(tree)) or result.error > WORST_CONDITION * abs(value):
        raise OutOfReach
    if value and not 1 / LARGEST < abs(value) < LARGEST:
        raise OutOfReach
    # A derivative that is out of range takes those above it along, but not the value.
    sizes = [size if not size or 1 / LARGEST < size < LARGEST else mp.nan for size in result.sizes]
    return result._replace(sizes=sizes)


def _operated(operation, parts, is_complex):
    a, b = parts[0], parts[-1]
    u, v = a.terms[0], b.terms[0]
    match operation:
        case "+" | "-":
            sign = 1 if operation == "+" else -1
            return _chained(parts, u + sign * v, (1, sign), ((0, 0), (0, 0)))
        case "*":
            return _chained(parts, u * v, (v, u), ((0, 1), (1, 0)))
        case "/":
            return _chained(parts, u / v, (1 / v, -u / v**2), ((0, -1 / v**2), (-1 / v**2, 2 * u / v**3)))
        case "complex":
            result = _chained(parts, mp.mpc(u, v), (1, 1j), ((0, 0), (0, 0)))
            return result._replace(error=a.error + b.error, is_real=v == 0)
        case "neg" | "conj":
            return a._replace(terms=[-term if operation == "neg" else mp.conj(term) for term in a.terms])
        case "atan2" | "hypot":
            z = _operated("complex", [b, a], True)
            return _operated("arg" if operation == "atan2" else "abs", [z], True)
        case "arg" | "abs":
            log = _operated("log", [a], True)
            part = log._replace(terms=[*map(mp.im if operation == "arg" else mp.re, log.terms)], is_real=True)
            if operation == "arg":
                return part._replace(error=abs(part.terms[0]) + a.error / abs(u))
            return _operated("exp", [part], False)._replace(error=abs(u) + a.error)
    has_cut = operation in ("sqrt", "log") or (operation == "^" and v % 1)
    if has_cut and is_complex and mp.re(u) < 0 and abs(mp.im(u)) < 1e-9 * abs(u) and a.error and not a.is_real:
        raise OutOfReach
    if operation in GROWING and abs(u) > 1e6:
        raise OutOfReach
    if operation == "^":
        result = _chained([a], u**v, [v * u ** (v - 1)], [[v * (v - 1) * u ** (v - 2)]])
        return result._replace(error=result.error + abs(u**v) * (abs(v) + (b.error and b.error * abs(mp.log(u)))))
    value, slope, curvature = (function(u) for function in REAL[operation])
    result = _chained([a], value, [slope], [[curvature]])
    # A complex logarithm rounds the size first.
    return result._replace(error=result.error + (is_complex and operation == "log"))


def _chained(parts, value, slopes, curvatures):
    pairs = [(j, k) for j in range(len(parts)) for k in range(len(parts))]

    def derivatives(of_parts, size):
        first, second = (sum(size(slope) * at[k] for slope, at in zip(slopes, of_parts, strict=True)) for k in (1, 2))
        return first, second + sum(size(curvatures[j][k]) * of_parts[j][1] * of_parts[k][1] for j, k in pairs)

    terms = value, *derivatives([part.terms for part in parts], lambda factor: factor)
    sizes = [abs(value), *derivatives([part.sizes for part in parts], abs)]
    if len(parts) == 1 and parts[0].terms[0]:  # a slope is known only as well as its own argument
        u, rate = parts[0].sizes[:2]
        sizes[1] += abs(curvatures[0][0]) * u * rate
        sizes[2] += abs(curvatures[0][0]) * u * parts[0].sizes[2]
    error = abs(value) + sum(abs(slope) * part.error for slope, part in zip(slopes, parts, strict=True))
    return Jet(terms, sizes, error, all(part.is_real for part in parts) and not mp.im(value))
