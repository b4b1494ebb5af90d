"""A model as the `System` that the solvers take."""

from typing import Any

import numpy as np

from odered_cli.backends.python_code import PythonRoutine
from odered_cli.model.build import Model
from odered_cli.model.tables import UNSHIFTED
from odered_cli.solvers.core.coupling import coupling_of
from odered_cli.solvers.core.system import System


def system_of(model: Model) -> System:
    if "system" not in model.memo:
        layout, shifts = model.layout, model.layout.shifts
        is_delayed = (shifts.implicit_slot[: layout.equation_shifts] < 0) & (layout.history_orders > 0)
        delayed = np.flatnonzero(is_delayed & ~shifts.is_node[: layout.equation_shifts])
        kinks = np.append(np.arange(layout.switches), layout.first_shifted_time + delayed[~shifts.is_affine[delayed]])
        routines: dict[str, Any] = {name: PythonRoutine(outputs) for name, outputs in model.routines._asdict().items()}
        model.memo["system"] = System(
            **vars(layout),
            **routines,
            delayed_times=layout.first_shifted_time + delayed,
            kinks=kinks,
            integrals=model.computed,
            unshifted_reads=np.flatnonzero(
                (layout.is_read & (layout.slots.shift == UNSHIFTED))[: layout.equation_slots]
            ),
            coupling=coupling_of(layout),
        )
    return model.memo["system"]
