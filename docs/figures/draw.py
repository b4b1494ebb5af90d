"""Draws the figures of docs/gallery.md and the README: `python docs/figures/draw.py [NAME ...]`."""

import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from numpy.typing import NDArray
from scipy.special import lambertw

from odered_cli import check, load, loads, solve, sweep
from odered_cli.examples import example_path
from odered_cli.solution import Solution

Array = NDArray[np.float64]

FOLDER = Path(__file__).resolve().parent
BACKEND = "numpy"  # the jobs are too small to repay compiling
BLUE, ORANGE, GREEN, RED, PINK, GREY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#dddddd"
STYLE = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "figure.constrained_layout.use": True,
    "savefig.dpi": 120,
}
ONE_STEP = """
variables: [x]
parameters: {{s: 0.1, h: 0.1}}
equations: ["{equation}"]
initial: {{x: 1}}
time: {{to: h}}
tolerances: {{rtol: 1e-10, atol: 1e-10, accuracy: 1e-8}}
solver: {{method: dop853, maxiter: 100, first_step: h}}
"""


@cache
def solved(name: str, **options: Any) -> Solution:
    solution = solve(load(example_path(name)), backend=BACKEND, **options)
    if not solution.success:
        sys.exit(f"{name} with {options}: {solution.report['message']}")
    return solution


def times_of(solution: Solution) -> Array:
    return np.linspace(solution.t_start, solution.t_end, 1500)


def side_by_side(height: float, **options: Any) -> tuple[Figure, Axes, Axes]:
    figure = Figure((8, height))
    paper, auto = figure.subplots(1, 2, **options)
    paper.set_title("The paper's method")
    auto.set_title("auto")
    return figure, paper, auto


def error_curves(name: str, rate: float, variants: dict[str, dict[str, Any]]) -> Figure:
    """The relative error from exp(-rate t), for each variant of the paper's method and for `auto`."""
    figure, paper, auto = side_by_side(3.1, sharey=True)

    def draw(axes: Axes, solution: Solution, **style: Any) -> None:
        t = times_of(solution)[1:]
        error = np.abs(solution(t)[:, 0] * np.exp(rate * t) - 1)
        axes.semilogy(t, np.maximum(error, np.finfo(float).eps), **style)
        axes.set(xlabel="$t$", xlim=(0, 5), ylim=(1e-16, 1e-1))
        axes.axhline(1e-10, color="grey", linestyle=":", linewidth=0.8)

    for (label, options), colour in zip(variants.items(), (RED, ORANGE, PINK), strict=False):
        draw(paper, solved(name, estimate=False, **options), label=label, color=colour)
    draw(auto, solved(name, method="auto"), color=BLUE)
    auto.text(0.1, 2e-10, "rtol", color="grey")
    paper.set_ylabel("relative error in $x$")
    paper.legend(loc="lower right")
    return figure


def draw_square(axes: Axes) -> None:
    axes.scatter([1, 1, -1, -1], [1, -1, 1, -1], s=60, color="black", zorder=3)
    axes.scatter([1, 1, -1, -1], [1, -1, 1, -1], s=25, color="white", marker="+", linewidths=1, zorder=4)
    axes.set(xlabel="$x$", ylabel="$y$", aspect="equal")


def paper_1() -> Figure:
    variants = {
        "dop853, max_step 1": {},
        "dop853, max_step 0.1": {"max_step": 0.1},
        "dopri5": {"method": "dopri5"},
    }
    return error_curves("paper_linear", (np.sqrt(1.4) - 1) / 0.2, variants)


def paper_2() -> Figure:
    figure, paper, auto = side_by_side(4.7, sharey=True)
    # Of the paper's two starting equations this takes free motion, so iterate 1 is the orbit without radiation.
    problem = loads(example_path("abraham_lorentz").read_text() + "zeroth_order: [x'' = 0, y'' = 0]\n")
    for count, colour in enumerate(("grey", GREEN, ORANGE, PINK, RED)):
        iterate = solve(problem, accuracy=0, maxiter=count, max_step=0.1, backend=BACKEND, estimate=False)
        paper.plot(*iterate(times_of(iterate)).T, color=colour, linewidth=1, label=f"maxiter {count}")
    converged, reduction = solved("abraham_lorentz", method="dop853", estimate=False), solved("abraham_lorentz")
    auto.plot(*reduction(times_of(reduction)).T, color=BLUE, linewidth=2, label="auto")
    for axes, label in (paper, "converged"), (auto, None):
        axes.plot(*converged(times_of(converged)).T, color="black", dashes=(4, 3), linewidth=1, label=label)
        draw_square(axes)
        axes.set(xlim=(-3, 3), ylim=(-3, 3))
        axes.label_outer()
    figure.legend(loc="outside lower center", ncols=7, columnspacing=1.2)
    return figure


def paper_3() -> Figure:
    figure, paper, auto = side_by_side(3.1, sharey=True)
    runs = (
        (paper, solved("abraham_lorentz", method="dop853", estimate=False), RED, 0.5),
        (auto, solved("abraham_lorentz"), BLUE, None),
    )
    for axes, solution, colour, threshold in runs:
        # Under a threshold that it can meet, the check goes back in one pass, as the paper does.
        verdict = check(solution.problem, solution, backward=True, threshold=threshold, backend=BACKEND)
        result = verdict.results["backward"]
        if result.details["legs"] != 1:
            sys.exit(f"the backward check took several legs: {result}")
        axes.semilogy(result.times[:-1], result.errors[:-1], color=colour)
        axes.set(xlabel="$t$", xlim=(0, 6))
    paper.set_ylabel("relative distance, forward to backward")
    return figure


def paper_4() -> Figure:
    return error_curves("paper_delay", -lambertw(-0.3).real / 0.3, {"dop853": {}})


def convergence() -> Figure:
    figure = Figure((8, 3.6))
    steps = np.geomspace(0.005, 0.3, 20)
    panels = (
        ("x' = -x + s*x''", r"$\dot x = -x + \epsilon \ddot x$", r"$\epsilon$", 3 / 4),
        ("x' = -x(t - s)", r"$\dot x = -x(t - r)$", "$r$", np.exp(-1)),
    )
    sizes, both = np.geomspace(0.005, 1, 26), figure.subplots(1, 2, sharey=True)
    for axes, (equation, title, name, limit) in zip(both, panels, strict=True):
        problem = loads(ONE_STEP.format(equation=equation))
        table = sweep(problem, {"h": steps.tolist(), "s": sizes.tolist()}, backend=BACKEND, jobs=1).table()
        counts = np.where(table["status"] == "completed", table["iterations"], np.nan).reshape(len(steps), -1)
        axes.set(xscale="log", yscale="log", xlabel=name, title=title, facecolor=GREY)
        mesh = axes.pcolormesh(cell_edges(sizes), cell_edges(steps), counts, norm=LogNorm(3, 100))
        line = axes.axvline(limit, color=RED, dashes=(4, 2), label="limit of the exact iteration")
    both[0].set_ylabel("step")
    figure.colorbar(mesh, ax=both, label="iterations", ticks=[3, 10, 30, 100], format="%d")
    figure.legend(handles=[Patch(color=GREY, label="no convergence"), line], loc="outside lower center", ncols=2)
    return figure


def cell_edges(centres: Array) -> Array:
    half = np.sqrt(centres[1] / centres[0])
    return np.append(centres / half, centres[-1] * half)


def orbit() -> Figure:
    solution, figure = solved("abraham_lorentz"), Figure((5.4, 4.2))
    axes, t = figure.subplots(), times_of(solution)
    points, speed = solution(t), solution.table(t)["speed"]
    pieces = [points[first : first + 2] for first in range(len(t) - 1)]
    line = LineCollection(pieces, array=speed[1:], cmap="viridis", clim=(0, 3), linewidth=2.5, capstyle="round")
    axes.add_collection(line)
    draw_square(axes)
    for index in 60, -60:
        arrow = {"arrowstyle": "-|>", "mutation_scale": 20, "color": line.cmap(line.norm(speed[index]))}
        axes.annotate("", points[index + 5], points[index], arrowprops=arrow)
    axes.annotate(f"in at speed {speed[0]:.2f}", points[0], (0, 7), textcoords="offset points")
    axes.annotate(f"out at speed {speed[-1]:.2f}", points[-1], (-12, 0), textcoords="offset points", ha="right")
    axes.set(xlim=(-3.1, 1.7), ylim=(-2.9, 1.5))
    figure.colorbar(line, label="speed", shrink=0.8)
    return figure


FIGURES: dict[str, Callable[[], Figure]] = {
    draw.__name__: draw for draw in (orbit, paper_1, paper_2, paper_3, paper_4, convergence)
}


def main(names: list[str]) -> None:
    if unknown := set(names) - set(FIGURES):
        sys.exit(f"no figure {', '.join(sorted(unknown))}; choose from {', '.join(FIGURES)}")
    with mpl.rc_context(STYLE):
        for name in names or FIGURES:
            FIGURES[name]().savefig(FOLDER / f"{name}.png", metadata={"Software": None})


if __name__ == "__main__":
    main(sys.argv[1:])
