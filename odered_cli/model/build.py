"""From a problem to its model: every routine that the solvers call, and the tables that describe their inputs."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from odered_cli.arrays import Indices
from odered_cli.model import tables
from odered_cli.model.derivatives import Gradient, combined, derivative, differentiator, slot_seed, sparsity, spread
from odered_cli.model.enclosures import Enclosure, can_be_steep, can_have_poles, enclosure_of
from odered_cli.model.graph import Node, Table, behind, entries_of, rewriting, unknowns_in
from odered_cli.model.integrands import Computed, IntegralSlots, Ruled, ruled_integrals
from odered_cli.model.jumps import Jumps
from odered_cli.model.kinks import as_held
from odered_cli.model.lookups import excursions
from odered_cli.model.lost_digits import lost_digits
from odered_cli.model.lowering import Lowering, table_of
from odered_cli.model.placement import Placement, switches_in
from odered_cli.model.rounding import rounding_bounds
from odered_cli.model.rows import Block, in_turn, stacked
from odered_cli.model.series import taylor_coefficients
from odered_cli.model.solved_form import solved
from odered_cli.model.tables import TAYLOR_DEGREE, Layout, integers
from odered_cli.model.variational import Directions
from odered_cli.problem import limits
from odered_cli.problem.errors import Fault, FileTooLarge, InputError
from odered_cli.problem.language import syntax
from odered_cli.problem.language.tabulated import SIGN
from odered_cli.problem.problem import Equation, Kind, Problem

MOST_TAYLOR_OPERATIONS = 250  # in the right sides; each may grow a few hundredfold
MOST_TAYLOR_NODES = 20_000  # beyond this the compiler takes longer than the method is likely to save
LEAST_SLOPE = 1e-6  # of r - g(r); below it a source outruns its signal, and Newton's step means nothing
RECENT_MODELS = 32


class Routines(NamedTuple):
    """The outputs of each routine, which the solvers' `System` describes."""

    flow: Sequence[Node]
    rights: Sequence[Node]
    singular: Sequence[Node]
    start: Sequence[Node]
    noise: Sequence[Node]
    lost_digits: Sequence[Node]
    lost_in_history: Sequence[Node]
    rights_with_lost_shifts: Sequence[Node]
    linearised: Sequence[Node]
    jacobian: Sequence[Node]
    offsets: Sequence[Node]
    signals: Sequence[Node]
    equation_operands: Sequence[Node]
    equation_hidden: Sequence[Node]
    signal_operands: Sequence[Node]
    signal_hidden: Sequence[Node]
    history_operands: Sequence[Node]
    history_hidden: Sequence[Node]
    rights_with_noise: Sequence[Node]
    history: Sequence[Node]
    history_switches: Sequence[Node]
    taylor: Sequence[Node]
    outputs: Sequence[Node]
    varied_outputs: Sequence[Node]
    seeds: Sequence[Node]
    motions: Sequence[Node]
    history_motions: Sequence[Node]
    assignments: Sequence[Node]
    exact: Sequence[Node]
    excursions: Sequence[Node]


@dataclass(frozen=True)
class Model:
    layout: Layout
    routines: Routines
    ruled: Sequence[Ruled]  # the integrals that rules stand for in the routines
    computed: Sequence[Computed]  # those in the outputs
    computed_for_seeds: Sequence[Computed]
    in_slots: Callable[[syntax.Node], Node]  # any part of the equations; KeyError if it cancels and so has no slot
    memo: dict[Any, Any] = field(default_factory=dict, repr=False)  # what the back ends derive from it once


_recent: dict[str, Model] = {}


def model_of(problem: Problem) -> Model:
    if "model" not in problem.memo:
        key = structure_of(problem) + repr(problem.meshes)
        problem.memo["model"] = _recent[key] = _recent.pop(key) if key in _recent else _built(problem)
        if len(_recent) > RECENT_MODELS:
            del _recent[next(iter(_recent))]
    return problem.memo["model"]


def _built(problem: Problem) -> Model:
    try:
        return _Builder(problem).model()
    except FileTooLarge as refusal:
        line = problem.lines.get(("equations", problem.variables[0]))
        raise InputError(Fault(problem.source, line, refusal.cause, refusal.fix)) from None


def _distinct(entries: Iterable[tuple[int, Any]]) -> Iterator[tuple[int | Table, Any]]:
    """Numbered equations or trees. One that the components of a loop share comes once, with all their numbers."""
    seen = set()
    for number, entry in entries:
        places = entry.places if isinstance(entry, Equation | syntax.Spread) else None
        if places is None:
            yield number, entry
        elif id(entry) not in seen:
            seen.add(id(entry))
            yield table_of(places), entry


def structure_of(problem: Problem) -> str:
    """All that the model depends on: not the values of parameters, initial values, times or tolerances."""
    parts = problem.kind, problem.variables, problem.orders, tuple(problem.constants), problem.events, problem.tables
    named = problem.definitions, problem.implicit_delays, problem.functions, problem.history, problem.outputs
    lists = [problem.equations, problem.zeroth_order or (), *(table.values() for table in (*named, problem.exact))]
    trees = [[entry for _, entry in _distinct(enumerate(entries))] for entries in lists]
    if problem.variation:  # then the formulas of the values count too
        initial = [entry for _, entry in _distinct(enumerate(problem.initial.values()))]
        trees.append([problem.variation, problem.constants, [*problem.initial], initial, problem.options.get("from")])
    return repr((parts, problem.quadrature_nodes, trees, [[*table] for table in (*named, problem.exact)]))


class _Builder:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.lowering = problem, Lowering(problem)
        lowering = self.lowering
        self.graph, self.placement = lowering.graph, Placement(lowering)
        placement = self.placement
        self.orders, self.directions = integers(lowering.orders), Directions(lowering)
        self.equations = self._solved(problem.equations, "equations")
        self.rights = [right for right, _ in self.equations]
        state = [lowering.variable(number, k) for number, order in enumerate(lowering.orders) for k in range(order)]
        placement.place([*state, *self.rights])
        if lowering.has_integrals and problem.kind is Kind.DELAY:
            placement.place(lowering.read_by_delays)  # the ends of their ranges carry the breakpoints forward
        if lowering.has_integrals and len(placement.shifts) > limits.SHIFTED_TIMES:
            cause = f"the integrals read the solution at over {limits.SHIFTED_TIMES:,} different times, the limit"
            raise FileTooLarge(cause, "Use fewer of them, or make one a variable of its own.")
        self.read_slots, needs_slopes = len(placement.slots), problem.kind is Kind.REDUCTION or problem.implicit_delays
        self.varied = self.directions.of_blocks(self.equations, len(problem.variables))
        placement.place(right for right, _ in self.varied)
        self.slope_slots = placement.place_slopes() if needs_slopes else {}
        self.columns, self.equation_slots = len(state), len(placement.slots)
        self.equation_shifts = len(placement.shifts)

        histories = [form for form, _ in self._section("history", problem.variables)]
        self.jumps = Jumps(placement, self.directions, self.rights, [right for right, _ in self.varied], histories)
        self.events, self.event_shifts = self.jumps.events, len(placement.shifts)
        outputs = self._section("outputs", tuple(problem.outputs), keeps_integrals=True)
        varied_outputs, self.integrals = self._varied_outputs(outputs), IntegralSlots(placement)
        self.outputs, self.varied_outputs = self.integrals.in_slots(outputs), self.integrals.in_slots(varied_outputs)
        self.in_outputs = [*(output for output, _ in self.outputs), *self.integrals.samples]
        placement.place([*self.in_outputs, *(output for output, _ in self.varied_outputs)])
        # A step also ends where an output leaves a table, since that ends the run.
        intervals = [at for at in switches_in(self.in_outputs) if at.operation == "interval"]
        self.switches = [*dict.fromkeys([*switches_in([*self.rights, *self.jumps.named]), *intervals])]
        placement.place_locks(self.switches)
        self.history_orders = 1 + max(slot.order for slot in placement.slots) if problem.kind is Kind.DELAY else 0

    def _varied_outputs(self, outputs: list[Block]) -> list[Block]:
        if not (self.problem.variation and self.problem.variation.names):
            return []
        self.jumps.refuse_integrals_over_jumps([output for output, _ in outputs])
        count = len(self.problem.outputs)
        return [Block(node, rows - count) for node, rows in self.directions.of_blocks(outputs, count)]

    def _seeds(self, integrals: IntegralSlots) -> list[Node]:
        if not (self.problem.variation and self.problem.variation.names):
            return []
        seeds = self.directions.seeds(self._section("initial", self.problem.state_names, keeps_integrals=True))
        seeds = integrals.in_slots(seeds)
        return stacked([Block(self.placement.free(seed), rows) for seed, rows in seeds])

    def model(self) -> Model:
        placement, free, noise_of = self.placement, self.placement.free, rounding_bounds()
        tops = self._tops([*self.equations, *self.varied])
        flow, noise = self._flow(tops), [Block(noise_of(top), rows) for top, rows in tops]
        lost_in = lost_digits()
        offsets = [
            free(shift.formula) if shift.delay else placement.signed(free(shift.formula), 1)
            for shift in placement.shifts
        ]
        gradient_of = self._differentiator(offsets)
        gradients = self._gradients([top for top, _ in tops], offsets, gradient_of)
        blocks = [
            (rows[places], slots, values)
            for (top, rows), gradient in zip(tops, gradients, strict=True)
            for places, slots, values in sparsity(top, gradient)
        ]
        table, own = tables.Slots.of(self.orders, *zip(*placement.slots, strict=True)), len(self.problem.variables)
        if self.problem.kind is Kind.DELAY:  # a neutral term's slope drives its sensitivity, but is no singular term
            blocks = [at for at in blocks if at[0][0] < own or table.surplus[at[1][0]] < 2]
        partials = in_turn([values for _, _, values in blocks])
        singular = [
            at
            for at, (rows, slots, _) in zip(partials, blocks, strict=True)
            if table.surplus[slots].any() and rows[0] // own == table.variable[slots[0]] // own
        ]
        watched = in_turn([*self.switches, *self.events, *(shift.formula for shift in placement.shifts)])
        conditions = [at.operands[0] if at.operation == "interval" else at for at in self.switches]
        values = [*map(free, [*conditions, *self.events]), *(self.graph.time + at for at in offsets)]
        signals = [Block(value, rows) for value, (_, rows) in zip(values, watched, strict=True)]
        history = self._closed_forms("history", self.history_orders)
        past = [Block(placement.signed(free(at), rows[0] % self.history_orders), rows) for at, rows in history]
        held = as_held() if self.lowering.has_integrals else lambda node: node
        rights = [Block(held(right), rows) for right, rows in self._enclosed_rights()]
        lost_in_history = [Block(lost_in(at), rows) for at, rows in past]
        lost_in_shifts = in_turn([*map(lost_in, offsets)])
        in_equations = self._enclosure(rights, [*map(held, offsets)], holds_switches=True)
        in_signals = self._enclosure(self._enclosed_signals(signals), offsets)
        in_history = self._enclosure(past, offsets)
        in_seeds = IntegralSlots(Placement(self.lowering))
        has_integrals, seeds = self.lowering.has_integrals, self._seeds(in_seeds)
        routines = Routines(
            flow=flow,
            rights=stacked(tops),
            singular=stacked(in_turn([at.node for at in singular])),
            start=self._flow(self._tops(self._starting_rights())),
            noise=stacked(noise),
            lost_digits=stacked([Block(lost_in(top), rows) for top, rows in tops]),
            lost_in_history=stacked(lost_in_history) if _any(lost_in_history) else [],
            rights_with_lost_shifts=stacked(tops, lost_in_shifts) if _any([*lost_in_history, *lost_in_shifts]) else [],
            linearised=stacked(tops, noise, partials),
            jacobian=stacked(tops, partials),
            offsets=self._with_newton_steps(offsets, gradient_of),
            signals=stacked(signals, [Block(noise_of(signal), rows) for signal, rows in signals]),
            equation_operands=in_equations.operands,
            equation_hidden=in_equations.hidden,
            signal_operands=in_signals.operands,
            signal_hidden=in_signals.hidden,
            history_operands=in_history.operands,
            history_hidden=in_history.hidden,
            rights_with_noise=_with_whole_noise(tops) if in_equations.hidden else [],
            history=stacked(past),
            history_switches=[free(_with_a_sign(at)) for at in self.jumps.history_switches],
            excursions=self._excursions([form for form, _ in history]),
            taylor=[] if has_integrals else self._taylor(flow),
            outputs=stacked([Block(free(output), rows) for output, rows in self.outputs]),
            varied_outputs=stacked([Block(free(output), rows) for output, rows in self.varied_outputs]),
            seeds=seeds,
            motions=self.jumps.motions(),
            history_motions=self.jumps.history_motions(),
            assignments=self.jumps.values(),
            exact=stacked(
                [Block(free(at), rows) for at, rows in self._closed_forms("exact", max(self.problem.orders))]
            ),
        )
        read = [entries_of(at.detail) for at in behind([*routines.rights, *routines.offsets]) if at.operation == "slot"]
        equations, slots = _joined(rows for rows, _, _ in blocks), _joined(slots for _, slots, _ in blocks)
        layout = self._layout(equations, slots, _joined(at.rows for at in singular), _joined(read))
        ruled = ruled_integrals(self.lowering, self.directions)
        integrals = ruled, self.integrals.computed, in_seeds.computed
        return Model(layout, routines, *integrals, lambda tree: free(self.lowering.expression(tree)))

    def _layout(self, equations: Indices, partial_slots: Indices, singular: Indices, read_slots: Indices) -> Layout:
        placement, orders = self.placement, self.orders
        slots = tables.Slots.of(orders, *zip(*placement.slots, strict=True))
        partials = tables.Partials(**vars(slots.chosen(partial_slots)), equation=equations, slot=partial_slots)
        full_orders = orders.copy()
        np.maximum.at(full_orders, partials.variable, partials.order)
        formulas = [shift.formula for shift in placement.shifts]
        read = slots.chosen(slice(self.read_slots))
        switches = integers([node.rows for node in self.switches])
        first_event, events = int(switches.sum()), self.jumps.table(self.switches)
        return Layout(
            orders=orders,
            full_orders=full_orders,
            tops=np.cumsum(orders) - 1,
            slots=slots,
            state=slots.chosen(slice(self.columns)),
            top_derivatives=tables.Slots.of(orders, np.arange(len(orders)), orders),
            shifts=tables.Shifts(
                integers([placement.slot_of[shift.delay] if shift.delay else -1 for shift in placement.shifts]),
                np.array([*map(_is_affine, formulas)], bool),
                np.array([self.lowering.is_reference in behind([formula]) for formula in formulas], bool),
                np.isin(np.arange(len(formulas)), read.shift[read.surplus > 0]),
            ),
            partials=partials,
            singular_entries=singular,
            is_read=np.isin(np.arange(len(placement.slots)), read_slots),
            knots=self._knots(switches),
            events=events,
            copies=self.problem.copies,
            variables=len(orders),
            columns=self.columns,
            slot_count=len(placement.slots),
            equation_slots=self.equation_slots,
            shift_count=len(formulas),
            equation_shifts=self.equation_shifts,
            event_shifts=self.event_shifts,
            switches=int(switches.sum()),
            first_event=first_event,
            first_shifted_time=first_event + len(events.stops),
            signal_count=first_event + len(events.stops) + len(formulas),
            history_orders=self.history_orders,
            shifts_are_nested=any(
                placement.first_slot(placement.slot_of[at]).shift != tables.UNSHIFTED for at in unknowns_in(*formulas)
            ),
            shifts_are_constant=not any(formula.varies for formula in formulas),
            has_jumps=self.jumps.are_any,
            equation_has_features=can_be_steep([self.placement.free(right) for right in self.rights]),
            equation_has_poles=bool(self.directions.each) and can_have_poles([*map(placement.free, self.rights)]),
            is_autonomous=self.graph.time
            not in behind(map(placement.free, [*self.rights, *formulas[: self.equation_shifts]])),
        )

    def _knots(self, lengths: Indices) -> tables.Knots:
        values, spans = list[float](), {}
        for table in self.problem.tables:
            spans[table] = len(values), len(values) + len(table.knots)
            values += [-math.inf, *table.knots, math.inf]
        own = integers([spans[at.detail] if at.operation == "interval" else (-1, -1) for at in self.switches])
        first, last = (np.repeat(ends, lengths) for ends in own.reshape(-1, 2).T)
        return tables.Knots(np.array(values), first, last)

    def _excursions(self, history: list[Node]) -> list[Node]:
        if not self.problem.tables:
            return []
        delays = [shift.formula for shift in self.placement.shifts if shift.delay]
        in_run = excursions([*self.rights, *self.events, *self.in_outputs, *delays], self.graph)
        by_time_alone = [(table, distance) for table, distance in in_run if not distance.is_unknown]
        return [
            self.placement.free(sum((distance for own, distance in uses if own == table), self.graph.zero))
            for uses in (by_time_alone, in_run, excursions(history, self.graph))
            for table in self.problem.tables
        ]

    def _solved(self, equations: Sequence[Equation], section: str) -> list[Block]:
        """The right sides, each with the variables that it is for."""
        return [
            Block(solved(self.lowering, equation, variables, section), entries_of(variables))
            for variables, equation in _distinct(enumerate(equations))
        ]

    def _section(self, section: str, names: Sequence[str], keeps_integrals: bool = False) -> list[Block]:
        """The trees that a section has for any of the names, each with its places among them."""
        trees, lines = getattr(self.problem, section), self.problem.lines
        given = _distinct((number, trees[name]) for number, name in enumerate(names) if name in trees)
        places = [(entries_of(numbers), tree) for numbers, tree in given]
        lowering = self.lowering
        blocks = [Block(lowering.with_integrals(tree, lines.get((section, names[at[0]]))), at) for at, tree in places]
        if keeps_integrals:
            return blocks
        return [Block(lowering.with_rules(node, is_history=section == "history"), rows) for node, rows in blocks]

    def _tops(self, rights: list[Block]) -> list[Block]:
        placement = self.placement
        tops = [Block(placement.signed(placement.locked(right), self.orders[rows[0]]), rows) for right, rows in rights]
        return [Block(top.spread, top.rows) for top in tops]

    def _flow(self, tops: list[Block]) -> list[Node]:
        """The derivative of each state column."""
        last_columns, blocks = np.cumsum(self.orders) - 1, []
        for top, variables in tops:
            columns = last_columns[variables]
            for below in reversed(range(self.orders[variables[0]] - 1)):
                rates = columns - below
                blocks.append(Block(self.placement.slot(Table(rates) if len(rates) > 1 else int(rates[0])), rates - 1))
            blocks.append(Block(top, columns))
        return stacked(blocks)

    def _starting_rights(self) -> list[Block]:
        given = self.problem.zeroth_order
        rights = self.equations if given is None else self._solved(given, "zeroth_order")
        starts = [Block(self.lowering.without_singular_terms(right), rows) for right, rows in rights]
        starts += self.directions.of_blocks(starts, len(self.problem.variables))
        self.placement.place(start for start, _ in starts)  # they read only the state, but by tables of their own
        return starts

    def _taylor(self, flow: list[Node]) -> list[Node]:
        """Nothing unless this is a small, smooth, plain ODE. The unit of time is read from the slot after the state."""
        is_smooth = self.problem.kind is Kind.ODE and not self.switches
        most = MOST_TAYLOR_OPERATIONS * self.problem.copies
        if not is_smooth or len(nodes := behind(flow)) > most or any(at.length for at in nodes):
            return []
        slot = self.placement.slot
        terms = taylor_coefficients({slot(k): rate for k, rate in enumerate(flow)}, slot(self.columns), TAYLOR_DEGREE)
        return terms if sum(max(len(node.operands) - 1, 1) for node in behind(terms)) <= MOST_TAYLOR_NODES else []

    def _differentiator(self, offsets: list[Node]) -> Callable[[Node], Gradient]:
        """Partial derivatives in the slots, with the motion of the shifts that depend on them."""
        placement, one = self.placement, self.graph.one

        def seed(node: Node) -> Gradient | None:
            if node.operation != "slot" or placement.first_slot(node.detail).shift == tables.LOCK:
                return None if node.operands else {}
            if entries_of(node.detail)[0] not in self.slope_slots:
                return slot_seed(node)
            offset = offsets[placement.first_slot(node.detail).shift]
            slopes = [self.slope_slots[slot] for slot in entries_of(node.detail).tolist()]
            slope = placement.slot(slopes[0] if node.length is None else Table(slopes))
            return combined([(slot_seed(node), one), (spread(gradient_of(offset), offset, node), slope)])

        gradient_of = differentiator(seed)
        return gradient_of

    def _with_newton_steps(self, offsets: list[Node], gradient_of: Callable[[Node], Gradient]) -> list[Node]:
        """An implicit delay r = g(r) gets Newton's next estimate. Plain iteration would gain only a factor v/c."""
        placement, graph, steps = self.placement, self.graph, {}
        for shift, formula in zip(placement.shifts, offsets, strict=True):
            if shift.delay:
                slot = placement.slot_of[shift.delay]
                slope = 1 - gradient_of(formula).get(slot, graph.zero)
                gain = graph.select(slope - LEAST_SLOPE, 1, 1, 1 / slope)
                steps[placement.slot(slot)] = placement.slot(slot) + gain * (formula - placement.slot(slot))
        renewed = rewriting(lambda node, _: steps.get(node))
        pairs = zip(placement.shifts, offsets, strict=True)
        return [renewed(placement.slot(placement.slot_of[shift.delay]) if shift.delay else at) for shift, at in pairs]

    def _gradients(
        self, tops: list[Node], offsets: list[Node], gradient_of: Callable[[Node], Gradient]
    ) -> list[Gradient]:
        """With the implicit delays eliminated."""
        placement, one, zero = self.placement, self.graph.one, self.graph.zero
        implicit = [
            (shift.delay, at)
            for shift, at in zip(placement.shifts[: self.equation_shifts], offsets, strict=False)
            if shift.delay
        ]
        nodes = [*(formula for _, formula in implicit), *tops]
        gradients = [dict(gradient_of(node)) for node in nodes]
        for delay, _ in implicit:  # Gaussian elimination of dr = dg
            slot, formula, own = placement.slot_of[delay], nodes.pop(0), gradients.pop(0)
            gain = 1 / (1 - own.pop(slot, zero))
            factors = [gain * gradient.pop(slot, zero) for gradient in gradients]
            gradients = [
                gradient if factor is zero else combined([(gradient, one), (spread(own, formula, node), factor)])
                for node, gradient, factor in zip(nodes, gradients, factors, strict=True)
            ]
        return gradients

    def _enclosed_rights(self) -> list[Block]:
        """A tangent's equation has no feature that the solution's lacks. A sensitivity's may, as to a height of 0."""
        has_names = self.problem.variation and self.problem.variation.names
        varied = self.varied if has_names else [Block(self.graph.zero, rows) for _, rows in self.varied]
        for_enclosure, free = self.lowering.for_enclosure, self.placement.free
        return [Block(free(for_enclosure(right)), rows) for right, rows in (*self.equations, *varied)]

    def _enclosed_signals(self, signals: list[Block]) -> list[Block]:
        """The nodes of a quadrature are shifted times too, but no solver follows them."""
        is_reference = self.lowering.is_reference
        first_shift = len(signals) - len(self.placement.shifts)
        nodes = {first_shift + k for k, at in enumerate(self.placement.shifts) if is_reference in behind([at.formula])}
        return [Block(self.graph.zero, at.rows) if k in nodes else at for k, at in enumerate(signals)]

    def _enclosure(self, blocks: list[Block], offsets: list[Node], holds_switches: bool = False) -> Enclosure:
        read = [at for at in behind([*(block.node for block in blocks), *offsets]) if at.operation == "slot"]
        shifts = {slot: self.placement.first_slot(slot.detail).shift for slot in read}
        offset_of = {slot: offsets[shift] for slot, shift in shifts.items() if shift >= 0}
        return enclosure_of(blocks, len(self.placement.slots), offset_of, holds_switches)

    def _closed_forms(self, section: str, count: int) -> list[Block]:
        """`count` derivatives, from the zeroth up, of each variable's `history` or `exact`; NaN without one."""
        given, forms = self._section(section, self.problem.variables), []
        if not given:
            return []
        given += self.directions.of_histories(given) if section == "history" else []
        for form, variables in given:
            for order in range(count):
                form = self.lowering.rate(form) if order else form
                forms.append(Block(form, variables * count + order))
        missing = np.setdiff1d(np.arange(len(self.orders)), np.concatenate([variables for _, variables in given]))
        is_scalar = all(len(variables) == 1 for _, variables in (*given, *self.equations))
        groups = missing[:, None] if is_scalar or not len(missing) else [missing]
        return forms + [Block(self.graph.number(math.nan), at * count + k) for at in groups for k in range(count)]


def _with_whole_noise(blocks: list[Block]) -> list[Node]:
    """With no cap: beside a removable 0/0 the value is all noise, and that is no feature."""
    noise_of = rounding_bounds(poles={})
    return stacked(blocks, [Block(noise_of(node), rows) for node, rows in blocks])


def _any(blocks: list[Block]) -> bool:
    return any(node is not node.graph.zero for node, _ in blocks)


def _joined(parts: Iterable[Indices]) -> Indices:
    return np.concatenate([integers([]), *parts])


def _with_a_sign(switch: Node) -> Node:
    return (
        switch.graph.node("entry", switch, detail=(switch.detail, SIGN)) if switch.operation == "interval" else switch
    )


def _is_affine(offset: Node) -> bool:
    if (
        offset.is_unknown
        or switches_in([offset])
        or any(at.operation == "lock" and at.varies for at in behind([offset]))
    ):
        return False
    return not derivative(offset, offset.graph.time).varies
