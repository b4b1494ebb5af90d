"""Straight-line code for the Taylor coefficients of a plain ODE's solution, by the usual recurrences."""

from collections.abc import Callable, Sequence
from functools import cache

from odered_cli.backends.model import LEAVES
from odered_cli.symbolic.tape import Tape

LINEAR = ("add", "sub", "neg")
MOST_OPERATIONS = 250  # in the right sides; each may grow a few hundredfold
MOST_STEPS = 12_000  # beyond this the compiler takes longer than the method is likely to save


def taylor_coefficients(tape: Tape, flow: Sequence[int], degree: int) -> list[int]:
    """Coefficients 1 to `degree` of every column, or none if the code would be too long.

    The series are in (time - t)/unit, and the unit is read from the slot after the state.
    """
    if len(tape.needed(flow)) > MOST_OPERATIONS:
        return []
    unit, multiply = tape.step("slot", len(flow)), tape.multiply

    def scaled(factor: float, step: int) -> int:
        return multiply(tape.number(factor), step)

    def convolution(left: Callable[[int], int], right: int, k: int, first: int, last: int) -> int:
        """The newest coefficients are added last, so that the processor need not wait for them."""
        order = sorted(range(first, last + 1), key=lambda j: max(j, k - j))
        return tape.total([multiply(left(j), term(right, k - j)) for j in order])

    def square(step: int, k: int, first: int) -> int:
        cross = scaled(2.0, convolution(lambda j: term(step, j), step, k, first, (k - 1) // 2))
        return cross if k % 2 else tape.add(multiply(term(step, k // 2), term(step, k // 2)), cross)

    def quotient(whole: int, known: int, divisor: int) -> int:
        return multiply(tape.add(whole, tape.negate(known)), tape.divide(tape.one, divisor))

    @cache
    def term(step: int, k: int) -> int:
        name, *operands = tape.steps[step]
        if k == 0:
            return step
        if name == "slot":
            return multiply(scaled(1 / k, unit), term(flow[operands[0]], k - 1))
        if name in LEAVES:
            return unit if (name, k) == ("time", 1) else tape.zero
        a, b = operands[0], operands[-1]
        if name == "select":  # on constants alone: a problem with a true switch is not expanded
            branches = [term(branch, k) for branch in operands[1:]]
            return branches[0] if len(set(branches)) == 1 else tape.step("select", a, *branches)
        if name in LINEAR:
            return tape.total([multiply(sign, term(operand, k)) for operand, sign in tape.slopes(step)])
        if name == "mul":
            return square(a, k, 0) if a == b else convolution(lambda j: term(a, j), b, k, 0, k)
        if name == "div":
            return quotient(term(a, k), convolution(lambda j: term(b, j), step, k, 1, k), b)
        if name == "sqrt":
            return quotient(term(a, k), square(step, k, 1), scaled(2.0, step))
        slopes = tape.slopes(step)
        if name == "pow":  # in terms of the power itself, or each slope would call for another
            own = {a: multiply(b, tape.divide(step, a)), b: multiply(step, tape.step("log", a))}
            slopes = [(operand, own[operand]) for operand, _ in slopes]
        parts = [convolution(lambda j, x=x: scaled(j, term(x, j)), slope, k, 1, k) for x, slope in slopes]  # type: ignore[misc]
        return scaled(1 / k, tape.total(parts))

    coefficients = [term(tape.step("slot", column), k) for k in range(1, degree + 1) for column in range(len(flow))]
    return coefficients if len(tape.needed(coefficients)) <= MOST_STEPS else []
