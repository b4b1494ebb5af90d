"""The right side at one stage, with its higher derivatives, shifted values and switches."""

from typing import Any

import numpy as np

from odered_cli.solvers.arithmetic import largest
from odered_cli.solvers.kernel import EPSILON, TINY, Array, inlined_kernel, lean_kernel
from odered_cli.solvers.lookup import SHIFT_SWEEPS, UNSETTLED, locate, value_in
from odered_cli.solvers.runge_kutta.workspace import Workspace
from odered_cli.solvers.signals import side_of
from odered_cli.solvers.system import UNLOCKED, UNSHIFTED, Control, System, evaluate
from odered_cli.solvers.track import Track


@inlined_kernel
def shift_signal(system: System, shift: int) -> int:
    return system.switches + len(system.watches) + len(system.events) + shift


@inlined_kernel
def _read_past(system: System, control: Control, track: Track, work: Workspace, shift: int, t: float) -> int:
    """The piece for a delayed value, or -1 with the history loaded. It stays on its side of every discontinuity."""
    cursor, band = track.cursor[0], track.bands[shift_signal(system, shift)]
    time = t + work.offsets[0, shift]
    margin = 2 * EPSILON * max(abs(t), abs(time))
    inside = min(max(time, band[0] + margin), band[1] - margin - 1e-300)
    if band[1] <= control.origin:
        evaluate(system.history, inside, work.slots, system.constants, work.past)
        return -1
    work.reach[0] = max(work.reach[0], inside - margin - track.edges[cursor["count"]])
    return locate(track.edges, inside, 0, cursor["known"] - 1)


@inlined_kernel
def fill_slots(system: System, control: Control, track: Track, work: Workspace, t: float) -> None:
    """Fills the slots after the state. A reduction takes them all from the previous iterate of this very step."""
    slots, table, trial = work.slots, system.slots, track.cursor[0]["count"]
    for slot in range(system.columns, system.equation_slots):
        if table[slot, 2] == UNSHIFTED:
            slots[slot] = value_in(track, trial, table[slot, 3], table[slot, 4], t, 0.0)
    if system.equation_shifts == 0:
        return
    for sweep in range(SHIFT_SWEEPS if system.shifts_are_nested else 1):
        evaluate(system.shifts, t, slots, system.constants, work.offsets[1])
        change = 0.0
        for shift in range(system.equation_shifts):
            offset = work.offsets[1, shift]
            if system.shifts_are_nested and sweep == 0 and not abs(offset) < np.inf:
                offset = 0.0  # left over from a failed trial
            change = max(change, abs(offset - work.offsets[0, shift]) / (abs(offset) + TINY))
            work.offsets[0, shift] = offset
            if system.shift_table[shift, 0] >= 0:
                slots[system.shift_table[shift, 0]] = offset
                continue
            piece = _read_past(system, control, track, work, shift, t) if system.history_orders > 0 else trial
            for slot in range(system.columns, system.equation_slots):
                if table[slot, 2] == shift and piece < 0:
                    slots[slot] = work.past[table[slot, 0] * system.history_orders + table[slot, 1]]
                elif table[slot, 2] == shift:
                    slots[slot] = value_in(track, piece, table[slot, 3], table[slot, 4], t, offset)
        if not system.shifts_are_nested or (sweep > 0 and change <= (4 * EPSILON if sweep < 50 else UNSETTLED)):
            return
    for slot in range(system.columns, system.equation_slots):
        slots[slot] = np.nan


@lean_kernel
def full_stage(
    system: System, control: Control, track: Track, work: Workspace, routine: Any, t: float, out: Array
) -> None:
    """A stage of an equation with more slots than its state. Each switch is held on the side the step began on."""
    fill_slots(system, control, track, work, t)
    locks = len(work.slots) - system.switches
    for switch in range(system.switches):
        work.slots[locks + switch] = side_of(track.bands, switch)
    evaluate(routine, t, work.slots, system.constants, out)
    if system.switches > 0 and not largest(out) < np.inf:
        # A branch such as sqrt(max(x, 0)) cannot be continued past its switch.
        for switch in range(system.switches):
            work.slots[locks + switch] = UNLOCKED
        evaluate(routine, t, work.slots, system.constants, out)
