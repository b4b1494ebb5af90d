"""How often odered delivers, owns up or is silently wrong: `python -m benchmarks.accuracy [DRAWS]`."""

import os
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from tests.accuracy.draws import KINDS, Judgement, draw, judge  # noqa: E402

VERDICTS = ("delivered", "owned up", "silently wrong")


def judged(seed: int) -> tuple[str, Judgement]:
    drawn = draw(seed)
    return drawn.family, judge(drawn, backend="numpy")


def main() -> None:
    draws = int(sys.argv[1]) if sys.argv[1:] else 100 * len(KINDS)
    with ProcessPoolExecutor() as pool:
        results = list(pool.map(judged, range(draws), chunksize=10))
    counts = Counter((family.partition(", ")[2], judgement.verdict) for family, judgement in results)
    print(f"| fast modes | {' | '.join(VERDICTS)} |\n|---|---|---|---|")
    for kind in dict.fromkeys(KINDS):
        print(f"| {kind} | {' | '.join(str(counts[kind, verdict]) for verdict in VERDICTS)} |")
    totals = Counter(judgement.verdict for _, judgement in results)
    print(f"| **all {draws}** | {' | '.join(f'**{totals[verdict]}**' for verdict in VERDICTS)} |\n")
    ratios = [ratio for _, judgement in results for ratio in judgement.estimate_ratios]
    low, high = sum(ratio < 1 / 3 for ratio in ratios), sum(ratio > 30 for ratio in ratios)
    print(f"Estimate over true error, {len(ratios)} columns above rounding: {min(ratios):.2g} to {max(ratios):.2g};")
    print(f"{low} below a third and {high} above 30.")
    for seed, (family, judgement) in enumerate(results):
        if judgement.verdict != "delivered" or not all(1 / 3 <= ratio <= 30 for ratio in judgement.estimate_ratios):
            print(
                f"seed {seed} ({family}): error {judgement.error:.0e}; {judgement.report['verdict']}", file=sys.stderr
            )


if __name__ == "__main__":
    main()
