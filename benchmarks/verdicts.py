"""How often `lyapunov` names the motion rightly, and how well its uncertainties cover the true exponents.

python -m benchmarks.verdicts [DRAWS [FIRST_SEED]]

DRAWS are made of each family. Whoever tunes the verdict on some seeds must move FIRST_SEED past them.
"""

import os
import sys
from collections import Counter

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np  # noqa: E402

from odered_cli.analysis.lyapunov.verdict import Motion  # noqa: E402
from tests.analysis import orbits  # noqa: E402

FIRST_SEED = 10_000


def main(each: int = 50, first: int = FIRST_SEED) -> None:
    columns = ["family", *Motion, "known exponents", "beyond 2 uncertainties", "beyond 3"]
    print(f"| {' | '.join(columns)} |\n{'|---' * len(columns)}|")
    for family in (*orbits.REGULAR, *orbits.UNSTABLE, *orbits.CHAOTIC):
        motions: Counter[str] = Counter()
        misses: list[float] = []
        for seed in range(first, first + each):
            orbit = family(np.random.default_rng(seed))
            spectrum = orbits.spectrum_of(orbit, backend="compiled")
            motions[spectrum.motion] += 1
            misses += orbits.misses(orbit, spectrum).tolist()
        beyond = [sum(miss > limit for miss in misses) for limit in (2, 3)]
        cells = [family.__name__, *(motions[motion] for motion in Motion), len(misses), *beyond]
        print(f"| {' | '.join(map(str, cells))} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
