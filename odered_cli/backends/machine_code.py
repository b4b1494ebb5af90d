"""The compiled back end's emitter: a routine in LLVM's assembly language.

Each is a C function of (lanes, times, slots, their row stride, constants, out, its row stride). The loop over the
lanes is innermost, so that LLVM gives it vector instructions. A loop over an index stays a loop.
"""

import math
from array import array
from collections.abc import Mapping, Sequence
from itertools import chain, groupby

from odered_cli.backends import special
from odered_cli.backends.dots import Dots
from odered_cli.backends.llvm import Code, Module, double
from odered_cli.model.graph import NUMBERS, Node, Table, as_float, behind
from odered_cli.model.rows import destinations
from odered_cli.model.tables import UNLOCKED
from odered_cli.problem.language.functions import FUNCTIONS, SPECIAL_FUNCTIONS

INSTRUCTIONS = {"add": "fadd", "sub": "fsub", "mul": "fmul", "div": "fdiv", "neg": "fneg"}
# These take an instruction or two. Every other function is the C library's.
INTRINSICS = {"sqrt": "sqrt", "fabs": "fabs", "fmin": "minnum", "fmax": "maxnum"}
LEAVES = (*NUMBERS, "time", "slot", "constant", "index")  # cheaper to read again than to keep
LONGEST_VECTORISED = 3000  # nodes; the vectoriser's time grows faster than a routine's length
PARAMETERS = (
    "i64 %lanes, ptr noalias %times, ptr noalias %slots, i64 %slot_stride, ptr noalias %constants, "
    "ptr noalias %out, i64 %out_stride"
)


def assembly(at_point: Mapping[str, Sequence[Node]], at_points: Mapping[str, Sequence[Node]]) -> tuple[str, bool]:
    """Defines `NAME_at_points`, and `NAME_at_point` for one lane with no strides. Says whether vectorising pays."""
    module = Module()
    texts = [_Routine(module, outputs, "1").text(f"{name}_at_point") for name, outputs in at_point.items()]
    texts += [_Routine(module, outputs, "%lanes").text(f"{name}_at_points") for name, outputs in at_points.items()]
    vectorises = all(len(behind(outputs)) <= LONGEST_VECTORISED for outputs in at_points.values())
    return "\n".join([*module.texts.values(), *texts]), vectorises


class _Routine:
    """Nodes of one length share a loop, unless a `take` or `total` stands between them."""

    def __init__(self, module: Module, outputs: Sequence[Node], lanes: str) -> None:
        self.code, self.lanes = Code(module), lanes
        self.rows: dict[Node, list[int | Table]] = {}  # where each node is written
        for output, rows in destinations(outputs):
            self.rows.setdefault(output, []).append(rows)
        self.nodes = [node for node in behind(self.rows) if node.operation not in LEAVES or node in self.rows]
        # A product that is fused with a sum skips a rounding, so a^2 - x^2 may be negative at x = a. That must not
        # decide a branch, or whether a root is real.
        deciding = [node.operands[:1] for node in self.nodes if node.operation == "select"]
        deciding += [node.operands for node in self.nodes if node.operation in FUNCTIONS or node.operation == "pow"]
        self.unfused = set(behind(chain(*deciding)))
        self.loop_of: dict[Node, tuple[int, int]] = {}  # the stage, and the length
        for node in self.nodes:
            length = len(node.detail[0]) if node.operation == "total" else node.rows
            earlier = [(self.loop_of[operand], operand) for operand in node.operands if operand in self.loop_of]
            stages = [
                stage + (own != length or "total" in at.operation or node.operation == "take")
                for (stage, own), at in earlier
            ]
            self.loop_of[node] = max(stages, default=0), length
        kept = [node for node in self.nodes if node.operation == "total"]
        kept += [
            at
            for node in self.nodes
            for at in node.operands
            if self.loop_of.get(at, self.loop_of[node]) != self.loop_of[node]
        ]
        self.places, self.kept_rows = {}, 0
        for node in dict.fromkeys(kept):
            self.places[node] = self.kept_rows
            self.kept_rows += node.rows

    def text(self, name: str) -> str:
        code = self.code
        if self.kept_rows:
            self.memory = code.call_c(
                "calloc", "ptr", ("i64", code.times(self.lanes, str(self.kept_rows))), ("i64", "8")
            )
        for (_, length), nodes in groupby(sorted(self.nodes, key=self.loop_of.__getitem__), self.loop_of.__getitem__):
            with code.loop(str(length)) as (self.index, _, _), code.loop(self.lanes) as (self.lane, _, _):
                self.values: dict[Node, str] = {}
                self.dots = Dots(code, in_loop := list(nodes), self._value)
                for node in in_loop:
                    self._compute(node)
        for node, rows in self.rows.items():
            if node.operation == "total":
                with code.loop(str(node.rows)) as (self.index, _, _), code.loop(self.lanes) as (self.lane, _, _):
                    self._write(rows, self._load(self._kept(node, self.index)))
        if self.kept_rows:
            code.module.texts["free"] = "declare void @free(ptr)"
            code.do(f"call void @free(ptr {self.memory})")
        code.do("ret void")
        return code.text(f"void @{name}({PARAMETERS}) nounwind")

    def _cell(self, array: str, row: str, stride: str) -> str:
        place = row if self.lanes == "1" else self.code.add(self.code.times(row, stride), self.lane)
        return self.code.offset("double", array, place)

    def _kept(self, node: Node, index: str) -> str:
        return self._cell(self.memory, self.code.add(str(self.places[node]), index if node.length else "0"), self.lanes)

    def _load(self, address: str) -> str:
        return self.code.value(f"load double, ptr {address}")

    def _place(self, detail: int | Table) -> str:
        if not isinstance(detail, Table):
            return str(detail)
        address = self.code.offset("i64", self.code.module.table(detail.entries.tobytes()), self.index)
        return self.code.value(f"load i64, ptr {address}")

    def _write(self, destinations: list[int | Table], value: str) -> None:
        for rows in destinations:
            row = self._place(rows) if isinstance(rows, Table) else self.code.add(str(rows), self.index)
            self.code.do(f"store double {value}, ptr {self._cell('%out', row, '%out_stride')}")

    def _compute(self, node: Node) -> None:
        code = self.code
        if node.operation == "total":
            address = self._kept(node, self._place(node.detail[0]))
            total = code.value(f"fadd double {self._load(address)}, {self._value(node.operands[0])}")
            code.do(f"store double {total}, ptr {address}")
            return
        self.values[node] = value = self._operated(node)
        if node in self.places:
            code.do(f"store double {value}, ptr {self._kept(node, self.index)}")
        self._write(self.rows.get(node, []), value)

    def _value(self, node: Node) -> str:
        if node not in self.values:
            self.values[node] = (
                self._load(self._kept(node, self.index)) if node in self.places else self._operated(node)
            )
        return self.values[node]

    def _operated(self, node: Node) -> str:
        code = self.code
        match node.operation:
            case "number" | "pi":
                return double(as_float(node.detail))
            case "time":
                return self._load(self._cell("%times", "0", "0"))
            case "slot":
                return self._load(self._cell("%slots", self._place(node.detail), "%slot_stride"))
            case "constant":
                return self._load(code.offset("double", "%constants", self._place(node.detail)))
            case "index":
                return code.value(f"sitofp i64 {self._place(node.detail)} to double")
            case "dot":
                return self.dots.value_of(node)
            case "take":
                return self._load(self._kept(node.operands[0], self._place(node.detail)))
        operands = [self._value(operand) for operand in node.operands]
        if node.operation in INSTRUCTIONS:
            flag = "" if node in self.unfused else " contract"
            return code.value(f"{INSTRUCTIONS[node.operation]}{flag} double {', '.join(operands)}")
        if node.operation == "interval":
            return self._interval(node.detail.knots, operands[0])
        if node.operation == "entry":
            table, row = node.detail
            place = code.value(f"fptosi double {operands[0]} to i64")
            return self._load(code.offset("double", code.module.table(table.pieces[row].tobytes()), place))
        if node.operation == "lock":
            return self._choice(f"oeq double {operands[0]}, {double(UNLOCKED)}", operands[1], operands[0])
        if node.operation == "select":
            result = double(math.nan)
            for relation, branch in zip(("olt", "oeq", "ogt"), operands[1:], strict=True):
                result = self._choice(f"{relation} double {operands[0]}, 0.0", branch, result)
            return result
        if node.operation in SPECIAL_FUNCTIONS:
            return special.call(code, node.operation, operands)
        if node.operation in FUNCTIONS and (formula := FUNCTIONS[node.operation].formula):
            for part in behind([written := formula(node.graph, *node.operands)], node.operands.__contains__):
                self.values[part] = self._operated(part)
            return self.values[written]
        if node.operation == "atan2":  # a zero has no sign
            operands = [code.value(f"fadd double {operand}, 0.0") for operand in operands]
        name = f"llvm.{INTRINSICS[node.operation]}.f64" if node.operation in INTRINSICS else node.operation
        return code.call_c(name, "double", *(("double", operand) for operand in operands), is_pure=True)

    def _interval(self, knots: Sequence[float], argument: str) -> str:
        """How many knots are at or below the argument, by a bisection with no branch."""
        code, count = self.code, "0"
        starts = code.module.table(array("d", [-math.inf, *knots]).tobytes())
        for bit in reversed(range(len(knots).bit_length())):
            more = code.call_c("llvm.smin.i64", "i64", ("i64", code.add(count, str(2**bit))), ("i64", str(len(knots))))
            is_past = code.value(f"fcmp ole double {self._load(code.offset('double', starts, more))}, {argument}")
            count = code.value(f"select i1 {is_past}, i64 {more}, i64 {count}")
        return code.value(f"sitofp i64 {count} to double")

    def _choice(self, comparison: str, yes: str, no: str) -> str:
        return self.code.value(f"select i1 {self.code.value(f'fcmp {comparison}')}, double {yes}, double {no}")
