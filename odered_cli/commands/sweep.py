"""`odered sweep`: solve a problem at every point of a grid."""

from typing import Any

import click

from odered_cli.commands.options import FILE, read_problem, solver_options


@click.command("sweep")
@click.argument("file", type=FILE)
@click.option(
    "--vary",
    "variations",
    metavar="NAME=VALUES",
    multiple=True,
    help="Vary a parameter, delay or initial value over FROM:TO:COUNT, FROM:TO:COUNT:log or V1,V2,...",
)
@click.option(
    "--points",
    type=FILE,
    metavar="POINTS.csv",
    help="Solve at each row of this table, whose header names what it gives.",
)
@click.option("-o", "--output", type=FILE, metavar="OUT.csv", help="Write the rows here. [default: standard output]")
@click.option("--events", type=FILE, metavar="EVENTS.csv", help="Write a row here for each event of each point.")
@click.option("--plot", type=FILE, metavar="OUT.png", help="Draw curves for one varied name, or maps for two.")
@solver_options
@click.option(
    "--estimate/--no-estimate",
    default=None,
    help="Measure each point's error, in columns of its own; or none. [default: a sample, for the summary]",
)
@click.option("--estimate-all", is_flag=True, help="As --estimate, and also for the outputs and the events' times.")
@click.option("-j", "--jobs", type=click.IntRange(min=1), metavar="N", help="Use N processes. [default: all cores]")
@click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster whose scheduler is here.")
@click.option("--resume", is_flag=True, help="Continue the sweep in the -o file. [default]")
@click.option("--restart", is_flag=True, help="Replace the -o file, whatever it holds.")
@click.option("-q", "--quiet", is_flag=True, help="Print only warnings and errors.")
def command(
    file: str,
    variations: tuple[str, ...],
    points: str | None,
    output: str | None,
    events: str | None,
    plot: str | None,
    assignments: tuple[str, ...],
    backend: str,
    estimate: bool | None,
    estimate_all: bool,
    jobs: int | None,
    scheduler: str | None,
    resume: bool,
    restart: bool,
    quiet: bool,
    **options: Any,
) -> None:
    """Solve a problem over a grid of values or a list of points, with one CSV row for each point.

    The last name changes fastest. A point that fails is a row with its status. An interrupted sweep continues from
    its -o file when the same command is run again.

    \b
    Examples:
      odered sweep problems/abraham_lorentz.yaml --vary y=0:1:500 -o scan.csv --plot scan.png
      odered sweep problems/abraham_lorentz.yaml --points bunch.csv -o scattered.csv
      odered examples paper_delay | odered sweep - --vary r=0.1,0.2,0.3 --vary a=0.5:1.5:11
    """
    from odered_cli.commands.sweep_driver import SweepDriver
    from odered_cli.output.destination import check_destinations
    from odered_cli.sweeps.api import sweep
    from odered_cli.sweeps.resuming import can_resume
    from odered_cli.sweeps.variation import split_variation

    if not variations and points is None:
        raise click.UsageError("Say what to vary, with --vary NAME=VALUES or --points POINTS.csv.")
    if file == points == "-":
        raise click.UsageError("The problem and the points cannot both come from standard input.")
    if estimate_all and estimate is False:
        raise click.UsageError("--estimate-all measures every error and --no-estimate none: give only one.")
    if resume and restart:
        raise click.UsageError("--resume keeps the file's rows and --restart drops them: give only one.")
    if resume and not can_resume(output):
        raise click.UsageError("--resume needs the file to continue: name it with -o.")
    check_destinations(
        {"-o": "-" if output is None else output, "--events": events, "--plot": plot}, [file, *filter(None, [points])]
    )
    problem = read_problem(file, assignments, **options)
    vary = [split_variation(text) for text in variations]
    asked = sweep(
        problem,
        vary,
        points=points,
        jobs=jobs,
        scheduler=scheduler,
        backend=backend,
        estimate="all" if estimate_all else bool(estimate),
    )
    wants_sample = estimate is None and not estimate_all
    raise SystemExit(SweepDriver(asked, output, events, plot, quiet, wants_sample).conduct(restart))
