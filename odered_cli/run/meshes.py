"""Measuring the rules that stand for the integrals of the equations, and finding the meshes that they need.

Both passes may miss a narrow kernel alike, so their distance is no proof. After each turn, the value of every rule is
therefore compared with adaptive quadrature at times all over that turn. Where it falls short its mesh is refined, and
the run starts again with a new model. An error that no mesh removes joins the error floor.
"""

from dataclasses import replace

import numpy as np

from odered_cli.arrays import TINY, Array, Indices
from odered_cli.model.build import model_of
from odered_cli.model.integrands import Integrand, Ruled
from odered_cli.model.quadrature import Mesh, as_panels
from odered_cli.model.tables import IS_REFERENCE
from odered_cli.problem.integrals.adaptive import UNDERFLOW, Division, Integrals, Samples
from odered_cli.problem.integrals.panels import Panels, gauss_rule
from odered_cli.problem.problem import Problem
from odered_cli.run.integrands import Along, Points, Sampled, values_at
from odered_cli.run.integration import Plan
from odered_cli.run.refinement import MovingKink, Refinement, RoughPast, TooFine
from odered_cli.solvers.core.dense_output import DenseOutput
from odered_cli.solvers.core.origin import longest_delay
from odered_cli.solvers.core.solver import Solver

ALLOWED = 10.0  # in the pass's own tolerances, of the integral of the magnitude; the estimate sees smaller errors
NOISE_MARGIN = 3.0
FALLBACKS = (1.0, 1e3, 1e6)  # where no mesh within the limits will do, a looser one is better than none
MOST_RESTARTS = 6
SHIFTS_PER_RESTART = 150  # a model with so many more shifted times counts as one more restart
WORTH_A_RESTART = 30.0  # the least gain of a mesh that follows kinks, and yet falls short
EVEN_TIMES, MOST_TIMES = 24, 48  # in one turn: spread evenly, and from the pieces and the features
OUTER_TIMES, OUTER_NODES = 4, 8  # at which an integral within another is measured; the nodes are on each panel
PANELS_AT_ONCE, FEWEST_TIMES = 10_000, 4  # a range with many panels is measured at fewer times
WORST_TIMES, OTHER_TIMES = 6, 24  # that a new mesh is made for
NEAR_END = 1e-12  # of the range: there a pulse that lies on a cut has its height, and a singularity still has a value
FEATURE_RTOL, FEATURE_PANELS = 1e-6, 200  # enough to find when an integrand has a feature
IDLE_NODES = 2  # of a segment that seems to stay empty; with none, both passes would miss a moment when it is not
PROBE_CHANGE = 0.01  # of the state, so that no integrand is 0 just because the solution is at rest
GOLDEN = (5**0.5 - 1) / 2  # its multiples never fall into step with a period

Key = tuple[int, int]


class Meshes:
    """Those of a run. `problem` is the one that its present attempt solves."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.error = 0.0  # the largest that was left in a rule, relative to the integral of the magnitude
        self._restarts_left = MOST_RESTARTS
        self._refined: dict[Key, Mesh] = {}
        self._hopeless: set[Key] = set()
        self._solver: Solver | None = None
        self._scales: dict[Ruled, Array] = {}

    @property
    def are_refined(self) -> bool:
        return bool(self._refined)

    def take_refined(self) -> Problem:
        """The problem with the finer meshes."""
        if self._refined:
            self.problem = replace(self.problem, meshes={**self.problem.meshes, **self._refined}, memo={})
            shifts = model_of(self.problem).layout.shift_count
            self._restarts_left = max(self._restarts_left - 1 - shifts // SHIFTS_PER_RESTART, 0)
        self._refined, self._hopeless, self.error = {}, set(), 0.0
        return self.problem

    @np.errstate(all="ignore")
    def probe(self, plan: Plan) -> Problem:
        """Refines for the kernels alone, on a straight line in place of the solution. It mostly saves an attempt."""
        solver, control = plan.new_solver(), plan.control
        slopes = PROBE_CHANGE * np.where(plan.state == 0, 1.0, plan.state)
        series = np.column_stack([plan.state + 2 * slopes, slopes])
        solver.dense = DenseOutput.of_one_piece(control.origin, control.end - control.origin, series)
        solver.dense.edges[1], solver.dense.count = control.end, 1
        self._measure(solver, control.origin, control.end, is_probe=True)
        return self.take_refined()

    @np.errstate(all="ignore")
    def measure(self, solver: Solver, since: float) -> None:
        """Measures the pieces that a turn has added after this time."""
        if solver is not self._solver:
            self._solver, self._scales, self.error = solver, {}, 0.0
        until = min(solver.dense.edges[solver.dense.count], solver.control.end)
        if until > since:
            self._measure(solver, since, until)
        if not self._refined:
            solver.error_floor = max(solver.error_floor, self.error)

    def _measure(self, solver: Solver, since: float, until: float, is_probe: bool = False) -> None:
        along, origin = Along(solver.constants, solver), solver.control.origin
        for ruled in model_of(self.problem).ruled:
            if not ruled.is_in_history:
                times = _times(ruled.integrand, along, since, until)
            elif since <= origin:
                reach = max(longest_delay(solver, time) - (time - origin) for time in (origin, until))
                times = _times(ruled.integrand, along, origin - reach, origin)
            else:
                continue
            self._compare(ruled, along, Points.at(times), is_probe)

    def _mesh(self, integrand: Integrand) -> Mesh:
        return self._refined.get(integrand.segment.detail[:2]) or integrand.lowering.mesh_of(integrand.segment)

    def _compare(self, ruled: Ruled, along: Along, points: Points, is_probe: bool) -> None:
        integrand, key = ruled.integrand, ruled.integrand.segment.detail[:2]
        panels = sum(len(group.panels) for group in self._mesh(integrand).groups)
        panels = max(panels, Sampled(integrand, along, points, watches_pieces=False).levels)
        if along.solver and integrand.moving_shifts.any():
            edges = along.solver.dense.edges[: along.solver.dense.count]
            panels += int((edges > points.times[-1] - along.solver.longest_delay).sum())
        most = FEWEST_TIMES if key in self._hopeless else max(PANELS_AT_ONCE // panels, FEWEST_TIMES)
        points = points.chosen(_spread(len(points.times), most))
        is_empty = values_at(integrand.ends, along, points)[1] == 0
        if (
            is_probe
            and is_empty.all()
            and not integrand.segment.operands[2].is_unknown
            and self._is_idle(ruled, along, points)
        ):
            self._refined[key] = Mesh.of_one_panel(IDLE_NODES)
            return
        exact = Sampled(integrand, along, points).integrals(Panels.between(np.zeros(len(points.times)), 1.0))
        scales = np.fmax(np.fmax.accumulate(exact.sizes, axis=1), self._scales.get(ruled, TINY))
        self._scales[ruled] = scales[:, -1:]
        rtol = ALLOWED * along.rtol
        allowed = rtol * scales + NOISE_MARGIN * (exact.noise + UNDERFLOW)
        values = values_at(ruled.rule, along, points)
        if (is_empty & ~np.isfinite(values)).any() and self._restarts_left:
            self._refined[key] = self._mesh(integrand)._replace(skips_empty=True)
        errors = np.where(is_empty & ~np.isfinite(exact.values), 0.0, _errors(values, exact))
        if (is_short := errors > allowed).any():
            self._refine(
                ruled, Sampled(integrand, along, points), exact, scales, np.fmax.reduce(errors / scales, axis=0)
            )
            constants = along.constants.copy()
            constants[IS_REFERENCE] = 1.0
            solver = along.solver and replace(along.solver, constants=constants)
            errors = _errors(values_at(ruled.rule, Along(constants, solver), points), exact)
            left = np.where(is_short & (errors > allowed), np.fmin(errors / scales, 1.0), 0.0)
            self.error = max(self.error, float(left.max()))
        for inner in ruled.inner:
            self._compare(inner, along, self._nodes(integrand, along, points), is_probe)

    def _is_idle(self, ruled: Ruled, along: Along, points: Points) -> bool:
        """Whether an empty segment adds nothing. Its derivative may, if it is about to open."""
        same = (
            at
            for at in model_of(self.problem).ruled
            if at.integrand.segment.detail[:2] == ruled.integrand.segment.detail[:2]
        )
        return not ruled.integrand.around and not any(values_at(at.rule, along, points).any() for at in same)

    def _refine(self, ruled: Ruled, sampled: Sampled, exact: Integrals, scales: Array, errors: Array) -> None:
        """`errors` are those of the rule at each point, relative to the scales."""
        integrand, key, along = sampled.integrand, sampled.integrand.segment.detail[:2], sampled.along
        if not self._restarts_left or key in self._hopeless:
            return
        chosen = np.union1d(np.argsort(-errors)[:WORST_TIMES], _spread(len(errors), OTHER_TIMES))
        few, old, rtol = (
            Sampled(integrand, along, sampled.points.chosen(chosen)),
            self._mesh(integrand),
            ALLOWED * along.rtol,
        )
        mesh, has_moving_kink = old, old.follows_kinks
        for loosening in () if has_moving_kink else FALLBACKS:
            try:
                if loosening == 1 or errors.max() > loosening * rtol:
                    mesh = Refinement(few, scales[:, chosen], loosening * rtol).of(old)
                break
            except MovingKink:
                has_moving_kink = True
                break
            except TooFine as reason:
                self._hopeless.add(key)
                if isinstance(reason, RoughPast):  # a looser mesh would fit only the times that it was made for
                    break
        least = errors.max() / WORTH_A_RESTART
        for finer in Refinement(few, scales[:, chosen], rtol).between_kinks(old) if has_moving_kink else ():
            left = _errors(values_at(ruled.on_mesh(finer).rule, along, sampled.points), exact)
            if (left <= rtol * scales + NOISE_MARGIN * exact.noise).all():
                mesh, has_moving_kink = finer, False
                break
            if (left / scales).max() < least:
                mesh, least = finer, (left / scales).max() / WORTH_A_RESTART
        if has_moving_kink:
            self._hopeless.add(key)
        if mesh != old:
            self._refined[key] = mesh

    def _nodes(self, integrand: Integrand, along: Along, points: Points) -> Points:
        """Some of the places at which a rule takes its integrand, for the integrals within that."""
        panels = [panel for group in self._mesh(integrand).groups for panel in group.panels if panel.nodes]
        points = points.chosen(_spread(len(points.times), OUTER_TIMES))
        rows = as_panels(panels or Mesh.of_one_panel(1).groups[0].panels)
        tiled = rows.chosen(np.tile(np.arange(len(rows.owner)), len(points.times)))
        tiled = tiled._replace(owner=np.repeat(np.arange(len(points.times)), len(rows.owner)))
        return Sampled(integrand, along, points).points_on(tiled, tiled.mapped(gauss_rule(OUTER_NODES)[0])[0])


def _errors(values: Array, exact: Integrals) -> Array:
    """Where neither has a value there is no error; the solver meets that itself."""
    errors = np.abs(values - exact.values) + exact.errors
    return np.where(np.isfinite(errors), errors, np.where(np.isfinite(values) | np.isfinite(exact.values), np.inf, 0.0))


def _spread(count: int, most: int) -> Indices:
    """At most so many of the numbers below the count, with the first and the last."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int))


def _times(integrand: Integrand, along: Along, since: float, until: float) -> Array:
    """The times at which to measure: evenly spread, in the pieces, and wherever the integrand has a feature in time."""
    assert along.solver
    if not integrand.depends_on_time:
        return np.array([until])
    edges = along.solver.dense.edges[: along.solver.dense.count + 1]
    meshes = [
        np.linspace(since, until, EVEN_TIMES + 1),
        np.union1d([since, until], edges[(since < edges) & (edges < until)]),
    ]
    if integrand.segment.detail.has_sharp_times:
        ends = _AtEnds(integrand, along, Points.at(np.zeros(2)))
        division = Division(ends, Panels.between([since, since], until), integrand.rows, FEATURE_RTOL, FEATURE_PANELS)
        division.finish()
        panels = division.panels
        meshes.append(np.unique([panels.origin + panels.near, panels.origin + panels.far]))
    times = [np.array([since, until])]
    for own in meshes:
        inside = own[:-1] + np.diff(own) * (GOLDEN * np.arange(1, len(own)) % 1)
        times.append(inside[_spread(len(inside), MOST_TIMES)])
    return np.unique(np.concatenate(times))


class _AtEnds(Sampled):
    """An integrand as a function of time, at either end of its segment. That is where an anchor lies."""

    enclosure = "enclosure_in_time"

    def points_on(self, panels: Panels, offsets: Array) -> Points:
        side = np.repeat(2.0 * panels.owner - 1, offsets.shape[1])
        fractions = np.where(side < 0, NEAR_END, 1 - NEAR_END)
        return Points((panels.origin[:, None] + offsets).ravel(), np.array([fractions, 1 - fractions, side]))

    def __call__(self, panels: Panels, offsets: Array) -> Samples:
        """Only what may be hidden counts, so each panel's samples are all given their largest size."""
        samples = super().__call__(panels, offsets)
        sizes = np.fmax.reduce(np.abs(samples.values), axis=2, keepdims=True, initial=0.0)
        return samples._replace(values=sizes + np.zeros(offsets.shape), signals=())
