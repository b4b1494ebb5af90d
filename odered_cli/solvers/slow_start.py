"""Giving a reduction the short stretch of past that keeps decaying and oscillating modes out of it."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from odered_cli.solvers import origin
from odered_cli.solvers.existence import Watchman
from odered_cli.solvers.jets import slow_jet
from odered_cli.solvers.kernel import Array
from odered_cli.solvers.modes import Frozen, freeze, has_merged
from odered_cli.solvers.outcome import Outcome
from odered_cli.solvers.system import column_signs
from odered_cli.solvers.track import with_room

if TYPE_CHECKING:
    from odered_cli.solvers.integration import Integration

FIRST_ELEMENT = 0.5  # in slow time scales
EXACT_JET, HOPELESS_JET = 1e-14, 1e-6  # relative doubts
LOOK_BEHIND_TURNS = 150


def find_slow_past(integration: Integration) -> None:
    """Runaways are ruled out by the future. Every other fast mode has to be absent from the start."""
    system, control = integration.system, integration.control
    frozen = freeze(system, integration.track.edges[:1], origin.starting_slots(system, control, integration.track))[0]
    if frozen.slow_rate:
        integration.cursor["step"] = integration.plan.first_step or min(
            FIRST_ELEMENT / frozen.slow_rate, control.end - control.origin
        )
    if system.equation_shifts and frozen.offsets.max() > 0:  # a shorter element cannot be continued that far
        integration.cursor["step"] = max(integration.cursor["step"], 2 * frozen.offsets.max())
    if not (frozen.decays or frozen.oscillates):
        return
    integration.watchman = Watchman()
    unit = frozen.fast_time
    width = unit * (1.0 if integration.plan.shifts_are_constant else 1.5)
    jet = slow_jet(system, control.origin, integration.plan.state, unit)
    integration.start_doubt = jet.doubt if jet else 1.0
    if integration.start_doubt > HOPELESS_JET and has_merged(system, frozen):
        integration.outcome = Outcome.MODES_MERGE
        return
    may_hide_a_push = system.switches + len(system.watches) > 0  # a jet sees nothing of one just behind it
    if (integration.start_doubt > max(EXACT_JET, 0.1 * control.rtol) or may_hide_a_push) and _look_behind(
        integration, frozen, width
    ):
        return
    if jet:
        derivatives = jet.rival if integration.plan.is_reference else jet.best
        # A piece for each time scale: on the longest, a quicker variable's polynomial would be too coarse.
        scales = np.abs(np.append(frozen.offsets, frozen.fast_times)) * (width / unit)
        widths = np.unique(width * 4.0 ** np.ceil(np.log2(scales[scales > 0] / width) / 2 - 1e-9))[::-1]
        terms = integration.track.series.shape[2]
        series = np.array([origin.series_of_jet(system, derivatives, unit, span, terms) for span in widths])
        _set_past(integration, control.origin - widths, widths, series)
        if frozen.grows:  # then the past and the future both fix a runaway, and agree no better than this
            integration.control = control._replace(rtol=max(control.rtol, 10 * jet.doubt))


def _look_behind(integration: Integration, frozen: Frozen, width: float) -> bool:
    """Decaying modes are runaways of the reversed equation, so a short run into the past is free of them."""
    if frozen.grows or frozen.oscillates:
        return False
    constants = integration.system.constants.copy()
    constants[-2] *= -1
    signs = column_signs(integration.system, -1.0)
    start = -integration.control.origin
    control = integration.control._replace(origin=start, end=max(start + width, np.nextafter(start, np.inf)))
    system = integration.system._replace(constants=constants, events=np.zeros_like(integration.system.events))
    plan = replace(
        integration.plan, system=system, control=control, state=integration.plan.state * signs, first_step=None
    )
    reverse = type(integration)(
        replace(plan, is_reduction=False, first_step=integration.cursor["step"]), integration.runner
    ).begin()
    for _ in range(LOOK_BEHIND_TURNS):
        if reverse.is_running:
            reverse.advance()
    if reverse.outcome is not Outcome.COMPLETED or reverse.cursor["doubt"] > integration.start_doubt:
        return False
    track, count = reverse.track, reverse.cursor["count"]
    mirrored = track.series[:count] * signs[:, None] * (-1.0) ** np.arange(track.series.shape[2])
    _set_past(integration, -track.edges[count:0:-1], track.widths[:count][::-1], mirrored[::-1])
    integration.start_doubt = integration.cursor["doubt"] = float(reverse.cursor["doubt"])
    return True


def _set_past(integration: Integration, starts: Array, widths: Array, series: Array) -> None:
    count = len(widths)
    integration.track = track = with_room(integration.track, count)
    track.edges[: count + 1] = [*starts, integration.control.origin]
    track.widths[:count], track.series[:count], track.iterations[:count] = widths, series, 0
    track.states[:count] = series @ (-1.0) ** np.arange(series.shape[2])
    track.states[count] = integration.plan.state
    integration.cursor["count"] = integration.cursor["known"] = count
