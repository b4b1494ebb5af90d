"""Writing LLVM's assembly language, and having llvmlite optimise, assemble and load it."""

import ctypes
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from odered_cli.backends.processors import processor


class Settings(NamedTuple):
    level: int
    unrolls: bool


SETTINGS = Settings(level=2, unrolls=False)  # the loops are short, so unrolling would add only to the compile time


def double(value: float) -> str:
    return "0x" + struct.pack(">d", value).hex()


class Module:
    """What the functions of one compilation share."""

    def __init__(self) -> None:
        self.texts: dict[str, str] = {}  # definitions and declarations, each once
        self._tables: dict[bytes, str] = {}

    def table(self, content: bytes) -> str:
        if content not in self._tables:
            name = self._tables[content] = f"@table{len(self._tables)}"
            escaped = "\\" + content.hex("\\") if content else ""
            self.texts[name] = f'{name} = private constant [{len(content)} x i8] c"{escaped}", align 32'
        return self._tables[content]


class Code:
    """The body of one function. Values are the names of their registers, or literals."""

    def __init__(self, module: Module) -> None:
        self.module = module
        self._blocks: dict[str, list[str]] = {"entry": []}
        self._names = 0
        self.block = self.new_block()

    def new_block(self) -> str:
        self._blocks[label := f"b{len(self._blocks)}"] = []
        return label

    def do(self, instruction: str) -> None:
        self._blocks[self.block].append(instruction)

    def value(self, instruction: str) -> str:
        self._names += 1
        self.do(f"%v{self._names} = {instruction}")
        return f"%v{self._names}"

    @contextmanager
    def within(self, block: str) -> Iterator[None]:
        before, self.block = self.block, block
        yield
        self.block = before

    def variable(self, kind: str) -> str:
        with self.within("entry"):
            return self.value(f"alloca {kind}")

    def jump(self, target: str) -> None:
        self.do(f"br label %{target}")

    def branch(self, condition: str) -> tuple[str, str]:
        """Ends the block, and gives the two that follow it."""
        yes, no = self.new_block(), self.new_block()
        self.do(f"br i1 {condition}, label %{yes}, label %{no}")
        return yes, no

    @contextmanager
    def loop(self, stop: str, start: str = "0", step: str = "1") -> Iterator[tuple[str, str, str]]:
        """Gives the index, and the blocks that `continue` and `break` go to. A negative step must be a literal."""
        counter, head, following = self.variable("i64"), self.new_block(), self.new_block()
        self.do(f"store i64 {start}, ptr {counter}")
        self.jump(head)
        self.block = head
        index = self.value(f"load i64, ptr {counter}")
        self.block, end = self.branch(self.value(f"icmp {'sgt' if step[0] == '-' else 'slt'} i64 {index}, {stop}"))
        yield index, following, end
        self.jump(following)
        self.block = following
        self.do(f"store i64 {self.add(index, step)}, ptr {counter}")
        self.jump(head)
        self.block = end

    def add(self, a: str, b: str) -> str:
        return a if b == "0" else b if a == "0" else self.value(f"add nsw i64 {a}, {b}")

    def times(self, a: str, b: str) -> str:
        return "0" if "0" in (a, b) else a if b == "1" else b if a == "1" else self.value(f"mul nsw i64 {a}, {b}")

    def offset(self, kind: str, pointer: str, index: str) -> str:
        return pointer if index == "0" else self.value(f"getelementptr inbounds {kind}, ptr {pointer}, i64 {index}")

    def call_c(self, name: str, result: str, *arguments: tuple[str, str], is_pure: bool = False) -> str:
        kinds, attributes = ", ".join(kind for kind, _ in arguments), "readnone nounwind willreturn" * is_pure
        self.module.texts[name] = f"declare {result} @{name}({kinds}) {attributes}"
        return self.value(f"call {result} @{name}({', '.join(map(' '.join, arguments))})")

    def text(self, header: str) -> str:
        blocks = {**self._blocks, "entry": [*self._blocks["entry"], "br label %b1"]}
        body = "\n".join(f"{label}:\n" + "\n".join(lines) for label, lines in blocks.items())
        return f"define {header} {{\n{body}\n}}"


def object_code(assembly: str, vectorises: bool = True, optimises: bool = True) -> bytes:
    from llvmlite import binding

    level = SETTINGS.level if optimises else 0
    machine = processor().machine(level)
    module = binding.parse_assembly(assembly)
    module.triple, module.data_layout = processor().triple, str(machine.target_data)
    module.verify()
    tuning = binding.create_pipeline_tuning_options(speed_level=level)
    tuning.loop_vectorization = vectorises
    tuning.loop_unrolling = tuning.loop_interleaving = tuning.slp_vectorization = SETTINGS.unrolls
    passes = binding.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(module, passes)
    return bytes(machine.emit_object(module))


def provide(name: str, function: Any) -> None:
    """Lets machine code that is loaded later call a ctypes function by name."""
    from llvmlite import binding

    binding.add_symbol(name, ctypes.cast(function, ctypes.c_void_p).value)


def load(code: bytes) -> Any:
    """llvmlite's engine, whose addresses hold as long as it lives."""
    from llvmlite import binding

    engine = binding.create_mcjit_compiler(binding.parse_assembly(""), processor().machine(SETTINGS.level))
    engine.add_object_file(binding.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return engine
