"""Refusals of bad input, with their place and likely fix."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Fault:
    """One thing wrong with the input. `source` is a file name or an option such as `--set`."""

    source: str
    line: int | None
    cause: str
    fix: str = ""

    def __str__(self) -> str:
        place = self.source if self.line is None else f"{self.source}:{self.line}"
        return f"{place}: {self.cause}" + (f"\n    {self.fix}" if self.fix else "")


class InputError(ValueError):
    """Bad input or usage: every fault found. The command line prints it and exits with 2."""

    def __init__(self, *faults: Fault) -> None:
        super().__init__(*faults)
        self.faults = faults

    def __str__(self) -> str:
        return "\n".join(map(str, self.faults))
