"""Routines as machine code, through llvmlite, which numba brings.

A routine is already typed, straight-line code, so numba's own front end would add nothing but seconds.
Each is a C function of (points, times, slots, constants, out); slots and outputs have a column for each point.
"""

import math
from collections.abc import Mapping
from functools import cache
from typing import Any

from llvmlite import binding, ir

from odered_cli.backends.model import Routine
from odered_cli.solvers.system import UNLOCKED

DOUBLE, INDEX = ir.DoubleType(), ir.IntType(64)
SIGNATURE = ir.FunctionType(ir.VoidType(), [INDEX, *[DOUBLE.as_pointer()] * 4])
INSTRUCTIONS = {"add": "fadd", "sub": "fsub", "mul": "fmul", "div": "fdiv", "neg": "fneg"}
INTRINSICS = ("sqrt", "fabs")  # single instructions; every other function is the C library's
LONGEST_VECTORISED = 3000  # steps; the vectoriser's time grows faster than a routine's length


@cache
def _target() -> Any:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    return binding.Target.from_triple(binding.get_process_triple())


def _machine() -> Any:
    cpu, features = binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()
    return _target().create_target_machine(cpu=cpu, features=features, opt=2, jit=True)


def object_code(routines: Mapping[str, Routine], pointwise: tuple[str, ...]) -> bytes:
    """Those named in `pointwise` are only ever called at one point, and get no loop."""
    module, machine = ir.Module(), _machine()
    module.triple, module.data_layout = binding.get_process_triple(), str(machine.target_data)
    for name, routine in routines.items():
        _define(module, name, routine, name in pointwise)
    parsed = binding.parse_assembly(str(module))
    tuning = binding.create_pipeline_tuning_options(speed_level=2)
    tuning.loop_vectorization = all(len(routine.steps) <= LONGEST_VECTORISED for routine in routines.values())
    tuning.loop_unrolling = tuning.loop_interleaving = tuning.slp_vectorization = False
    passes = binding.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(parsed, passes)
    return machine.emit_object(parsed)


def link(code: bytes, names: tuple[str, ...]) -> tuple[Any, dict[str, int]]:
    """The addresses of the routines, which hold as long as the returned engine lives."""
    engine = binding.create_mcjit_compiler(binding.parse_assembly(""), _machine())
    engine.add_object_file(binding.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return engine, {name: engine.get_function_address(f"odered_{name}") for name in names}


def _define(module: Any, name: str, routine: Routine, is_pointwise: bool) -> None:
    function = ir.Function(module, SIGNATURE, f"odered_{name}")
    function.attributes.add("nounwind")
    count, times, slots, constants, out = function.args
    for pointer in (times, slots, constants, out):
        pointer.add_attribute("noalias")
    entry, body, done = (function.append_basic_block() for _ in range(3))
    count = INDEX(1) if is_pointwise else count
    ir.IRBuilder(entry).branch(body)
    builder = ir.IRBuilder(body)
    point = builder.phi(INDEX)

    def cell(array: Any, row: int) -> Any:
        return builder.gep(array, [builder.add(builder.mul(count, INDEX(row)), point)], inbounds=True)

    values: list[Any] = []
    for operation, *operands in routine.steps:
        if operation == "number":
            values.append(DOUBLE(float(operands[0])))
        elif operation == "constant":
            values.append(builder.load(builder.gep(constants, [INDEX(operands[0])])))
        elif operation in ("time", "slot"):
            values.append(builder.load(cell(slots, operands[0]) if operands else cell(times, 0)))
        else:
            values.append(_operate(builder, operation, [values[operand] for operand in operands]))
    for row, output in enumerate(routine.outputs):
        builder.store(values[output], cell(out, row))
    following = builder.add(point, INDEX(1))
    point.add_incoming(INDEX(0), entry)
    point.add_incoming(following, body)
    builder.cbranch(builder.icmp_signed("<", following, count), body, done)
    ir.IRBuilder(done).ret_void()


def _operate(builder: Any, operation: str, operands: list[Any]) -> Any:
    if operation in INSTRUCTIONS:
        return getattr(builder, INSTRUCTIONS[operation])(*operands, flags=["contract"])
    if operation == "lock":
        side, switch = operands
        return builder.select(builder.fcmp_ordered("==", side, DOUBLE(UNLOCKED)), switch, side)
    if operation == "select":
        result = DOUBLE(math.nan)
        for relation, branch in zip(("<", "==", ">"), operands[1:], strict=True):
            result = builder.select(builder.fcmp_ordered(relation, operands[0], DOUBLE(0.0)), branch, result)
        return result
    name = f"llvm.{operation}.f64" if operation in INTRINSICS else operation
    if name not in builder.module.globals:
        declared = ir.Function(builder.module, ir.FunctionType(DOUBLE, [DOUBLE] * len(operands)), name)
        declared.attributes.add("readnone")
    return builder.call(builder.module.globals[name], operands)
