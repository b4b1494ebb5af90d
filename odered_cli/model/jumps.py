"""What `run.instant` needs of a model: the values that events set, and the crossings at which sensitivities jump.

A right side jumps where a switch such as `step` flips, and where a delay comes upon a jump in the past. If a direction
moves that time, the sensitivity jumps there too. Such switches and shifted times become further, unnamed events.
"""

from collections.abc import Sequence

import numpy as np

from odered_cli.model import tables
from odered_cli.model.algebra import may_jump
from odered_cli.model.graph import Node, behind, entries_of, is_switch, unknowns_in
from odered_cli.model.integrals import moving_reads
from odered_cli.model.lost_digits import lost_in_assignment
from odered_cli.model.placement import Placement, switches_in
from odered_cli.model.rows import Block, in_turn, stacked
from odered_cli.model.tables import integers
from odered_cli.model.variational import Directions
from odered_cli.problem.errors import Fault, InputError
from odered_cli.problem.problem import Kind


def _jumping_switches(expressions: Sequence[Node]) -> list[Node]:
    selects = [at for at in behind(expressions) if at.operation == "select" and is_switch(at.operands[0])]
    return [*dict.fromkeys(at.operands[0] for at in selects if may_jump(at))]


class Jumps:
    """`events` are the signals of the file's events, then those of the switches, then the shifted times."""

    def __init__(
        self,
        placement: Placement,
        directions: Directions,
        rights: Sequence[Node],
        varied: Sequence[Node],
        histories: Sequence[Node],
    ) -> None:
        """The equations' slots must have been placed. It places those of the events."""
        self.placement, self.directions, self.lowering = placement, directions, placement.lowering
        lowering, problem = self.lowering, self.lowering.problem
        lines = [problem.lines.get(("events", event.name)) for event in problem.events]
        named = [lowering.expression(event.when, line) for event, line in zip(problem.events, lines, strict=True)]
        places = {name: column for column, name in enumerate(problem.state_names)}
        self.assignments = [
            (number, places[name], lowering.expression(tree, lines[number]))
            for number, event in enumerate(problem.events)
            for name, tree in event.assignments
        ]
        placement.place([*named, *(value for _, _, value in self.assignments)])
        self.named, self.switches, self.shifts = named, list[Node](), list[int]()
        self.history_switches = switches_in(histories)
        if directions.each:
            acting = [when for when, event in zip(named, problem.events, strict=True) if event.assignments]
            self._refuse_what_cannot_be_followed(rights)
            self.switches = self._moving_jumps([*rights, *acting])
            if problem.kind is Kind.REDUCTION:
                self.switches = [*dict.fromkeys([*self.switches, *self._layers(rights, varied)])]
            self.shifts = self._watched_shifts(rights)
        times = [lowering.graph.time + placement.shifts[shift].formula for shift in self.shifts]
        self.events = [*named, *self.switches, *(placement.signed(time, 1) for time in times)]
        self.are_any = bool(self.assignments or self.switches or self.shifts)
        self._motions = self._with_derivatives(self.events if self.are_any else [])
        self._values = self._with_derivatives(self._signed_values(), has_rates=bool(directions.each))
        placement.place([*self._motions, *self._values])

    def motions(self) -> list[Node]:
        """Each event's rate, then its derivative in each direction in turn."""
        return self._routine(self._motions)

    def values(self) -> list[Node]:
        """Each assignment's value and, if there are directions, its rate and its derivatives likewise.

        The reference pass adds the digits that the value loses, so that its distance shows them.
        """
        placement, disturbed = self.placement, []
        for value, (_, column, _) in zip(map(placement.free, self._signed_values()), self.assignments, strict=True):
            lost = lost_in_assignment(value, placement.slot(column))
            disturbed.append(value + value.graph.select(self.lowering.is_reference, 0, 0, lost))
        return stacked(in_turn([*disturbed, *map(placement.free, self._values)]))

    def history_motions(self) -> list[Node]:
        """As `motions`, for the history's switches."""
        return self._routine(self._with_derivatives(self._history_signals() if self.shifts else []))

    def table(self, switches: Sequence[Node]) -> tables.Events:
        """`switches` are all of the model's."""
        events, rows_of = self.lowering.problem.events, dict(in_turn(switches))
        switch = [row for node in self.switches for row in rows_of[node].tolist()]
        unnamed = len(switch) + len(self.shifts)
        return tables.Events(
            direction=integers([*(at.direction for at in events), *[0] * unnamed]),
            stops=np.array([*(at.stop for at in events), *[False] * unnamed], bool),
            jumps=np.array([*(bool(at.assignments) for at in events), *[True] * unnamed], bool),
            switch=integers([-1] * len(events) + switch + [-1] * len(self.shifts)),
            shift=integers([-1] * (len(events) + len(switch)) + self.shifts),
            setter=integers([number for number, _, _ in self.assignments]),
            set_column=integers([column for _, column, _ in self.assignments]),
            has_layers=bool(switch) and self.lowering.problem.kind is Kind.REDUCTION,
        )

    def refuse_integrals_over_jumps(self, outputs: Sequence[Node]) -> None:
        """The derivative of such an output has a term for each jump in its range whose time moves."""
        lowering = self.lowering
        reads = [at for node in behind(outputs) if node.operation == "integral" for at in moving_reads(node)]
        is_above_state = any(
            at.operation == "variable" and at.detail[1] >= lowering.order_of(at.detail[0]) for at in reads
        )
        if (reads and self.assignments) or (is_above_state and self.are_any):
            cause = "the derivatives of an output are not computed for an integral over a past that jumps"
            raise InputError(Fault(lowering.problem.source, None, cause, "Make the integral a variable of its own."))

    def _signed_values(self) -> list[Node]:
        slots = self.placement.slots
        return [self.placement.signed(value, slots[column].order) for _, column, value in self.assignments]

    def _with_derivatives(self, nodes: Sequence[Node], has_rates: bool = True) -> list[Node]:
        """Only those: the rates in the solver's time, and each direction's."""
        spread = self.lowering.graph.spread
        rates = [spread(self.placement.signed(self.lowering.rate(at), 1), at.length) for at in nodes if has_rates]
        return rates + [spread(own.of(at), at.length) for own in self.directions.each for at in nodes]

    def _routine(self, nodes: Sequence[Node]) -> list[Node]:
        return stacked([Block(self.placement.free(node), rows) for node, rows in in_turn(nodes)])

    def _moving_jumps(self, expressions: Sequence[Node]) -> list[Node]:
        return [switch for switch in _jumping_switches(expressions) if self.directions.mover_of(switch)]

    def _layers(self, rights: Sequence[Node], varied: Sequence[Node]) -> list[Node]:
        """A reduction's switches, if one moves or the sensitivities are driven by a singular term. See `run.layers`."""
        lowering, own = self.lowering, len(self.lowering.problem.variables)
        above = [
            (at.detail[1] - lowering.order_of(at.detail[0]), at.operands[0] is not lowering.graph.time)
            for at in unknowns_in(*varied)
            if at.operation == "variable" and entries_of(at.detail[0])[0] < own
        ]
        if switches_in(rights) and any(surplus + is_shifted > 1 for surplus, is_shifted in above):
            cause = "a switch or a table gives impulses to the high derivatives that drive this sensitivity"
            fix = "Smooth the right side, or choose a name that the singular terms do not hold."
            raise InputError(Fault(lowering.problem.source, None, cause, fix))
        return _jumping_switches(rights) if self.switches or any(surplus > 0 for surplus, _ in above) else []

    def _watched_shifts(self, rights: Sequence[Node]) -> list[int]:
        """All, if the past may hold a jump that one reads, and either of them moves."""
        problem, placement = self.lowering.problem, self.placement
        if problem.kind is not Kind.DELAY:
            return []
        assert problem.variation
        shifts = {
            number: shift.formula
            for number, shift in enumerate(placement.shifts)
            if not shift.delay and self.lowering.is_reference not in behind([shift.formula])  # a quadrature's node
        }
        read = [at.detail for at in unknowns_in(*rights) if at.operation == "variable"]
        is_neutral = any(order >= self.lowering.order_of(variable) for variable, order in read)
        may_start_apart = problem.initial or set(problem.variation.held) & set(problem.state_names)
        is_rough = is_neutral or may_start_apart or self.history_switches
        moves = self.switches or any(map(self.directions.mover_of, [*shifts.values(), *self._history_signals()]))
        return [*shifts] if self.assignments or (is_rough and moves) else []

    def _history_signals(self) -> list[Node]:
        return [at.operands[0] if at.operation == "interval" else at for at in self.history_switches]

    def _refuse_what_cannot_be_followed(self, rights: Sequence[Node]) -> None:
        lowering, problem = self.lowering, self.lowering.problem
        stepped = [at.operands[0] for at in behind(rights) if at in lowering.stepped_intervals]
        self._refuse(stepped, "a table's highest derivative jumps at its knots", "Tabulate that derivative itself.")
        formulas = [shift.formula for shift in self.placement.shifts]
        self._refuse(self._moving_jumps(formulas), "a delay jumps at a switch", "Smooth it, as with tanh.")
        if problem.kind is Kind.DELAY and lowering.has_integrals and self.assignments:
            cause = "derivatives of the solution are not computed for an integral over a past that events make jump"
            raise InputError(Fault(problem.source, None, cause, "Make the integral a variable of its own."))

    def _refuse(self, signals: Sequence[Node], what: str, fix: str) -> None:
        if name := next(filter(None, map(self.directions.mover_of, signals)), None):
            cause = f"{what}, at a time that depends on {name}; the solution's derivative through that is not computed"
            raise InputError(Fault(self.lowering.problem.source, None, cause, fix))
