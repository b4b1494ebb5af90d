"""The referee's command line, and its tables."""

import os
import sys
from collections import Counter, defaultdict
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import click  # noqa: E402
from tqdm import tqdm  # noqa: E402

from benchmarks.referee.drawing import DISGUISES, drawn  # noqa: E402
from benchmarks.referee.judging import SILENTLY_WRONG, Judgement, Verdict, judge  # noqa: E402
from benchmarks.referee.workers import Result, results  # noqa: E402
from odered_cli import loads, solve  # noqa: E402
from odered_cli.backends import llvm  # noqa: E402


class About(NamedTuple):
    labels: tuple[str, ...]
    is_within_reach: bool


def _task(seed: int, without: tuple[str, ...], backend: str, number: int) -> tuple[About, Callable[[], Judgement]]:
    case = drawn(seed, number, without)
    return About(case.labels, case.is_within_reach), partial(judge, case, backend)


def _load_the_solvers(backend: str, optimise: bool) -> None:
    """Before the workers start, so that no problem's time limit has to cover a solver's compilation."""
    problem = loads("{variables: [x], equations: [x' = -x], initial: {x: 1}, time: {to: 1}}")
    for method in ("taylor", "dop853", "collocation"):
        solve(problem, method=method, backend=backend)
    if not optimise:  # LLVM's optimiser would take twice as long over each problem's equations as all else together
        llvm.SETTINGS = llvm.SETTINGS._replace(level=0)


def _line(result: Result) -> str:
    reach = "within reach" if result.about.is_within_reach else "out of reach"
    verdict, reason = result.judgement
    return f"{result.number}: {verdict}, {reach} [{'; '.join(result.about.labels)}] {reason}"


def _row(title: str, group: list[Result]) -> str:
    counts = Counter(result.judgement.verdict for result in group)
    in_reach = [result.judgement.verdict for result in group if result.about.is_within_reach]
    share = f"{in_reach.count(Verdict.DELIVERED) / len(in_reach):.1%}" if in_reach else ""
    seconds = sum(result.seconds for result in group) / len(group)
    cells = [title, len(group), *(counts[verdict] for verdict in Verdict), len(in_reach), share, f"{seconds:.2f}"]
    return f"| {' | '.join(map(str, cells))} |"


def _print_table(every: list[Result]) -> None:
    """A problem stands in the row of its family, and in that of each of its disguises."""
    families = defaultdict(list)
    disguises = defaultdict(list)
    for result in every:
        family, *labels = result.about.labels
        families[family.partition(",")[0]].append(result)
        for label in dict.fromkeys(label.partition(":")[0] for label in labels):
            disguises[f"with {label}"].append(result)
    heads = ["problems", "all", *Verdict, "within reach", "of those, delivered", "seconds each"]
    print(f"| {' | '.join(heads)} |\n{'|---' * len(heads)}|")
    for title, group in (*sorted(families.items()), *sorted(disguises.items()), ("**all**", every)):
        print(_row(title, group))


@click.command()
@click.option("--count", default=200, show_default=True, type=click.IntRange(1), help="How many problems to draw.")
@click.option("--seed", default=0, show_default=True, type=click.IntRange(0), help="Each seed has its own problems.")
@click.option("--jobs", default=os.cpu_count(), type=click.IntRange(1), help="Processes; by default one for each core.")
@click.option("--backend", default="compiled", show_default=True, type=click.Choice(["compiled", "numpy", "auto"]))
@click.option("--optimise", is_flag=True, help="Optimise each problem's machine code, as a run does; 2.5 times slower.")
@click.option(
    "--limit",
    default=10.0,
    show_default=True,
    type=click.FloatRange(0, min_open=True),
    help="Seconds of processor time after which a problem counts as hung.",
)
@click.option("--show", type=click.IntRange(0), metavar="NUMBER", help="Print this problem's file, and solve nothing.")
@click.option("--only", type=click.IntRange(0), metavar="NUMBER", multiple=True, help="Judge just this problem.")
@click.option(
    "--without",
    type=click.Choice([disguise.__name__ for disguise in DISGUISES]),
    multiple=True,
    help="Leave this disguise out, to find which one matters.",
)
def main(
    count: int,
    seed: int,
    jobs: int,
    backend: str,
    optimise: bool,
    limit: float,
    show: int | None,
    only: tuple[int, ...],
    without: tuple[str, ...],
) -> None:
    """Disguises problems whose solutions are known, and counts how often odered delivers, owns up or is wrong.

    Every problem that is not delivered is listed on standard error, unless it is out of reach and owned up to.
    The exit code is 1 if any was silently wrong, hung or crashed.
    """
    if show is not None:
        print(drawn(seed, show, without).text, end="")
        return
    _load_the_solvers(backend, optimise)
    numbers = only or range(count)
    every = []
    with tqdm(total=len(numbers), disable=None, leave=False) as progress:
        for result in results(partial(_task, seed, without, backend), numbers, jobs, limit):
            every.append(result)
            progress.update()
            verdict = result.judgement.verdict
            is_fine = verdict is Verdict.DELIVERED or (verdict is Verdict.OWNED_UP and not result.about.is_within_reach)
            if only or not is_fine:
                progress.write(_line(result), file=sys.stderr)
    _print_table(every)
    faults = (*SILENTLY_WRONG, Verdict.HUNG, Verdict.CRASHED)
    raise SystemExit(any(result.judgement.verdict in faults for result in every))


if __name__ == "__main__":
    main()
