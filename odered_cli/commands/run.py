"""`odered run`: solve a problem and write its rows."""

import click

from odered_cli.commands import messages
from odered_cli.commands.options import FILE, read_problem, solver_options


@click.command("run")
@click.argument("file", type=FILE)
@click.option("-o", "--output", type=FILE, metavar="OUT.csv", help="Write the rows here. [default: standard output]")
@click.option("--report", type=FILE, metavar="OUT.json", help="Write the report here.")
@click.option("--plot", type=FILE, metavar="OUT.png", help="Draw the run, as .png, .svg or .pdf.")
@click.option("--events", type=FILE, metavar="EVENTS.csv", help="Write a row for each event here.")
@solver_options
@click.option("--every", metavar="DT", help="Write a row at each multiple of DT. [default: 501 rows]")
@click.option("--at", metavar="T1,T2,...", help="Write rows at exactly these times.")
@click.option("--steps", is_flag=True, help="Write a row at each accepted step, with its iterations.")
@click.option("--derivatives", type=int, default=0, metavar="K", help="Add columns for derivatives up to order K.")
@click.option(
    "--sensitivity",
    "sensitivities",
    metavar="NAME",
    multiple=True,
    help="Add the columns' derivatives in a parameter, delay or initial value.",
)
@click.option("--strict", is_flag=True, help="Exit with 4 unless the tolerance is met.")
@click.option("--strict-all", is_flag=True, help="Likewise, also for outputs, higher derivatives and event times.")
@click.option("--no-estimate", is_flag=True, help="Skip the second solve that measures the error.")
@click.option("--checkpoint", type=FILE, metavar="F", help="Save the state here: at intervals, on Ctrl-C, at the end.")
@click.option("--resume", type=FILE, metavar="F", help="Continue from a checkpoint. With -o, adds to that file.")
@click.option("-q", "--quiet", is_flag=True, help="Print only warnings and errors.")
def command(
    file: str,
    output: str | None,
    report: str | None,
    plot: str | None,
    events: str | None,
    assignments: tuple[str, ...],
    backend: str,
    at: str | None,
    steps: bool,
    derivatives: int,
    sensitivities: tuple[str, ...],
    strict: bool,
    strict_all: bool,
    no_estimate: bool,
    checkpoint: str | None,
    resume: str | None,
    quiet: bool,
    **options: str | None,
) -> None:
    """Solve a problem file, write CSV, and say how wrong the answer may be.

    \b
    Examples:
      odered run problems/abraham_lorentz.yaml -o orbit.csv --plot orbit.png
      odered examples paper_delay | odered run - --method auto --set r=0.36 --at 1,2,3
    """
    from odered_cli.commands.run_driver import Destinations, conduct, listed_times, open_run
    from odered_cli.problem.variation import with_sensitivities
    from odered_cli.run.run import Request

    if sum([options["every"] is not None, at is not None, steps]) > 1:
        raise click.UsageError("--every, --at and --steps each choose the rows: give only one.")
    if (strict or strict_all) and no_estimate:
        flag = "--strict-all" if strict_all else "--strict"
        raise click.UsageError(f"{flag} needs the error estimate: leave out --no-estimate.")
    judged = ["tolerance_met", "derived_tolerance_met"] if strict_all else ["tolerance_met"] if strict else []
    destinations = Destinations(output, report, plot, checkpoint, events)
    destinations.check(file, resume)
    problem = read_problem(file, assignments, **options)
    request = Request(
        at=listed_times(problem, at),
        steps=steps,
        derivatives=derivatives,
        estimate=not no_estimate,
        backend=backend,
        can_be_resumed=checkpoint is not None,
        announce=None if quiet else messages.note,
    )
    run = open_run(with_sensitivities(problem, sensitivities), request, resume)
    raise SystemExit(conduct(run, destinations, resume is not None, judged, quiet))
