"""The paper's iteration beside `auto`, for docs/methods.md: `python -m benchmarks.methods`."""

from typing import Any

import numpy as np
from scipy.special import lambertw

from benchmarks import problems
from benchmarks.speed import best_times
from odered_cli import loads, solve

TIMES = np.arange(1.0, 6.0)
PAPER = {"method": "dop853", "atol": 1e-10, "first_step": 0.1, "max_step": 1}


def cells(text: str, times: Any, exact: Any, **options: Any) -> str:
    problem = loads(text)

    def job() -> Any:
        return solve(problem, at=times, rtol=1e-10, backend="compiled", **options)

    solution = job()
    if not solution.success:
        return f"{solution.report['status'].replace('_', ' ')} | | "
    error, estimate = np.abs(solution(times)[:, 0] - exact).max(), solution.report["error_estimate"]["x"]
    return f"{error:.0e} | {estimate:.0e} | {best_times(job, rounds=3)[0] * 1e3:.1f}"


def main() -> None:
    rates = {f"x' = -x + {eps}*x''": -2 / (1 + np.sqrt(1 + 4 * eps)) for eps in (0.01, 0.1, 2)}
    rates |= {f"x' = -x(t - {r})": lambertw(-r).real / r for r in (0.3, 0.36)}
    template = "variables: [x]\nequations:\n  - {}\ninitial: {{x: 1{}}}\ntime: {{to: 5}}"
    cases = [(f"`{eq}`", template.format(eq, ""), TIMES, np.exp(rate * TIMES), 1e-8) for eq, rate in rates.items()]
    swing = "x'' = -x - 0.1*x''''"
    cases.append(
        (f"`{swing}`", template.format(swing, ", x': 0"), TIMES, np.cos(TIMES * (2 / (1 + 0.6**0.5)) ** 0.5), 1e-8)
    )
    cases.append(
        ("four charges, τ = 0.02", problems.FOUR_CHARGES, [2.0, 4.0, 6.0], problems.FOUR_CHARGES_PLACES[:, 0], 1e-10)
    )
    print("| problem | paper: error | estimate | ms | `auto`: error | estimate | ms |\n|---|---|---|---|---|---|---|")
    for name, text, times, exact, accuracy in cases:
        print(f"| {name} | {cells(text, times, exact, accuracy=accuracy, **PAPER)} | {cells(text, times, exact)} |")


if __name__ == "__main__":
    main()
