"""The processor that machine code is made for: this machine's own, or the one that ODERED_PROCESSOR names.

Processors differ in whether they fuse a product with a sum, and in how many lanes share a long sum. So results differ
in their last digits, and naming another processor shows whether anything hangs on those.
"""

import os
import subprocess
import sys
from functools import cache
from typing import Any, NamedTuple

from odered_cli.problem.errors import Fault, InputError
from odered_cli.problem.wording import quote

VARIABLE = "ODERED_PROCESSOR"
ADVICE = "Unset it, or name one of LLVM's processors that this machine can stand in for, such as `generic`."
# LLVM only prints a warning for a name that it does not know, and may then abort. So another process asks it.
ASK_FOR_NAME = """
import sys
from llvmlite import binding
binding.initialize_native_target()
binding.initialize_native_asmprinter()
machine = binding.Target.from_triple(binding.get_process_triple()).create_target_machine(cpu=sys.argv[1])
machine.emit_object(binding.parse_assembly("define void @nothing() { ret void }"))
"""
# Each generation of vector instructions compiles this differently.
SAMPLE = """
define void @sample(ptr %reals, ptr %integers, <8 x double> %factor, <8 x i64> %shift) {
  %real = load <8 x double>, ptr %reals
  %product = fmul contract <8 x double> %real, %factor
  %sum = fadd contract <8 x double> %product, %real
  %floor = call <8 x double> @llvm.floor.v8f64(<8 x double> %sum)
  store <8 x double> %floor, ptr %reals
  %integer = fptosi <8 x double> %sum to <8 x i64>
  %shifted = shl <8 x i64> %integer, %shift
  store <8 x i64> %shifted, ptr %integers
  ret void
}
declare <8 x double> @llvm.floor.v8f64(<8 x double>)
"""


class Processor(NamedTuple):
    triple: str
    name: str
    features: str  # LLVM's list of those to add to the name's own, and to take from them

    def machine(self, level: int) -> Any:
        from llvmlite import binding

        target = binding.Target.from_triple(self.triple)
        return target.create_target_machine(cpu=self.name, features=self.features, opt=level, jit=True)


def check_chosen_processor() -> None:
    """Refuses a bad name before a run begins. The compiler is loaded only if a name is given."""
    if os.environ.get(VARIABLE):
        processor()


@cache
def processor() -> Processor:
    """It is chosen once for the process."""
    name = os.environ.get(VARIABLE, "").strip()
    return named_processor(name, host_processor()) if name else host_processor()


def host_processor() -> Processor:
    from llvmlite import binding

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    try:
        features = binding.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list them on every platform
        features = ""
    return Processor(binding.get_process_triple(), binding.get_host_cpu_name(), features)


def named_processor(name: str, host: Processor) -> Processor:
    """Whatever the host lacks is switched off, so that the code is sure to run.

    Most of that is of no use to arithmetic. If the sample's code changes, though, it is no longer this processor's.
    """
    from llvmlite import binding

    answer = subprocess.run([sys.executable, "-c", ASK_FOR_NAME, name], capture_output=True, stdin=subprocess.DEVNULL)
    if answer.returncode or name.encode() in answer.stderr or name == "help":
        architecture = host.triple.partition("-")[0]
        raise InputError(Fault(VARIABLE, None, f"LLVM knows no {architecture} processor called {quote(name)}", ADVICE))
    lacking = ",".join(feature for feature in host.features.split(",") if feature.startswith("-"))
    whole = Processor(host.triple, name, "")
    possible = Processor(host.triple, name, lacking)
    if len({each.machine(2).emit_object(binding.parse_assembly(SAMPLE)) for each in (whole, possible)}) > 1:
        cause = f"{quote(name)} has instructions that this machine's processor, {quote(host.name)}, lacks"
        raise InputError(Fault(VARIABLE, None, cause, ADVICE))
    return possible
