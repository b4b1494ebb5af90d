"""A model as the System that the solvers take."""

from typing import Any

import numpy as np

from odered_cli.backends.interpreted import routine_of
from odered_cli.backends.model import Model
from odered_cli.solvers.kernel import Array, Indices
from odered_cli.solvers.system import System

SYSTEM_ROUTINES = System._fields[: System._fields.index("constants")]


def system_of(model: Model, constants: Array) -> System:
    if "system" not in model.memo:
        model.memo["system"] = _tabulate(model)
    return model.memo["system"]._replace(constants=constants)


def _table(rows: list[Any], *width: int) -> Indices:
    return np.array(rows, np.int64).reshape(len(rows), *width)


def _tabulate(model: Model) -> System:
    orders = _table(model.orders)
    tops = np.cumsum(orders) - 1
    slots = [
        (
            variable,
            order,
            shift,
            tops[variable] - max(orders[variable] - 1 - order, 0),
            max(order + 1 - orders[variable], 0),
        )
        for variable, order, shift in model.slots
    ]
    neutral = {shift for _, _, shift, _, derivatives in slots[: model.equation_slots] if derivatives > 0}
    first_shift = model.switches + len(model.watches) + len(model.events)
    curved = [
        first_shift + shift
        for shift, (implicit_slot, is_affine) in enumerate(model.shifts[: model.equation_shifts])
        if model.history_orders and implicit_slot < 0 and not is_affine
    ]
    return System(
        **{name: routine_of(model, name) for name in SYSTEM_ROUTINES},
        constants=np.empty(0),
        orders=orders,
        tops=tops,
        slots=_table(slots, 5),
        shift_table=_table([(*row, shift in neutral) for shift, row in enumerate(model.shifts)], 3),
        partials=_table(model.partials, 2),
        watches=_table(model.watches),
        events=_table(model.events, 2),
        kinks=_table([*range(model.switches), *curved]),
        columns=sum(model.orders),
        equation_slots=model.equation_slots,
        equation_shifts=model.equation_shifts,
        switches=model.switches,
        history_orders=model.history_orders,
        shifts_are_nested=model.shifts_are_nested,
    )
