"""Finding the subexpressions that can hide a narrow pulse between a step's sample points.

A pulse is a sharp function of a tame argument. The argument stays easy to follow however narrow the pulse is,
so the solvers watch it and shorten any step over which it changes too much.
"""

from collections.abc import Iterable

import sympy

from odered_cli.solvers.system import ARGUMENT, DENOMINATOR
from odered_cli.symbolic.functions import Expr, expm1
from odered_cli.symbolic.translate import TIME, Translator

SHARP = (sympy.exp, expm1, sympy.tanh, sympy.cosh, sympy.sinh, sympy.sech, sympy.erf, sympy.erfc, sympy.atan)
SHARP_POWER = 16  # cos(t)^16 is the first such train whose pulses fill under a fifth of the time


def pulse_watches(rights: Iterable[Expr], translator: Translator) -> dict[Expr, int]:
    """The expressions to watch, each with its kind, in a repeatable order."""
    varies = translator.varies

    def is_bell(denominator: Expr) -> bool:
        """Like w^2 + (x - a)^2. A bare 1/r has tails long enough for the error control to see."""
        unknowns = translator.unknowns(denominator)
        is_present = all(translator.meanings[symbol].time == TIME for symbol in unknowns)
        return not unknowns or (is_present and denominator.is_Add and not all(map(varies, denominator.args)))

    watches = {}
    for right in rights:
        for call in right.atoms(*SHARP):
            watches[call.args[0]] = ARGUMENT
        for power in right.atoms(sympy.Pow):
            base, exponent = power.args
            if varies(exponent) and not varies(base):
                watches[exponent * sympy.log(base)] = ARGUMENT
            elif base.has(sympy.sin, sympy.cos) and not (exponent.is_Rational and exponent < SHARP_POWER):
                watches[exponent * (base**2 - 1) / 2] = ARGUMENT  # exponent * log|base|, near the crest
            elif not (exponent.is_Rational and exponent > 0) and is_bell(base):
                watches[base] = DENOMINATOR
    return {watch: watches[watch] for watch in sorted(filter(varies, watches), key=str)}
