"""A routine as lines of Python. Only numbers and the names in this file can reach them."""

from odered_cli.backends.model import Routine

OPERATORS = {
    "add": "{} + {}",
    "sub": "{} - {}",
    "mul": "{} * {}",
    "div": "{} / {}",
    "neg": "-{}",
}
ELEMENTARY = (
    *("sqrt", "cbrt", "exp", "expm1", "log", "log1p", "pow", "fabs", "erf", "erfc"),
    *("sin", "cos", "tan", "asin", "acos", "atan", "atan2", "sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
)
FUNCTIONS = (*ELEMENTARY, "select", "lock")


def statements(routine: Routine) -> list[str]:
    """Assigns step k to `vk`. The time is `t`, the slots are `z` and the constants `p`."""
    lines = []
    for index, (name, *operands) in enumerate(routine.steps):
        if name == "number":
            value = repr(float(operands[0]))
        elif name == "time":
            value = "t"
        elif name == "slot":
            value = f"z[{int(operands[0])}]"
        elif name == "constant":
            value = f"p[{int(operands[0])}]"
        elif name in FUNCTIONS:
            value = f"{name}({', '.join(f'v{int(operand)}' for operand in operands)})"
        else:
            value = OPERATORS[name].format(*(f"v{int(operand)}" for operand in operands))
        lines.append(f"v{index} = {value}")
    return lines
