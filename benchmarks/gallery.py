"""The gallery, warm and with the error estimate, beside an earlier commit: `python -m benchmarks.gallery d567bc2`.

Each side runs in a process of its own, and the two take turns on each problem. A time is the least of several solves,
in processor time. The problems are the earlier commit's, so both sides solve the same files.
"""

import argparse
import io
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path
from statistics import geometric_mean

ROOT = Path(__file__).parents[1]
ROUNDS = 3
# Reads a problem's path from each line, and answers with its time.
WORKER = """
import sys, time
from odered_cli import load, solve
problems = {}
for line in sys.stdin:
    path = line.strip()
    if path not in problems:
        problems[path] = load(path)
        solve(problems[path], backend=sys.argv[1]).report
    times = []
    while sum(times) < 0.1:
        began = time.process_time()
        solve(problems[path], backend=sys.argv[1]).report
        times.append(time.process_time() - began)
    print(min(times), flush=True)
"""


def worker_in(folder: Path, backend: str) -> subprocess.Popen[str]:
    environment = {**os.environ, "PYTHONPATH": str(folder), "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-c", WORKER, backend]
    return subprocess.Popen(
        command, cwd=folder, env=environment, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    )


def seconds_of(worker: subprocess.Popen[str], problem: Path) -> float:
    assert worker.stdin and worker.stdout
    print(problem, file=worker.stdin, flush=True)
    return float(worker.stdout.readline())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("--backend", default="compiled", choices=["compiled", "numpy"])
    options = parser.parse_args()
    archive = subprocess.run(["git", "archive", options.commit], cwd=ROOT, capture_output=True, check=True).stdout
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        with worker_in(Path(folder), options.backend) as then, worker_in(ROOT, options.backend) as now:
            print(f"| problem | ms at {options.commit} | ms now | ratio |\n|---|---|---|---|")
            ratios = []
            for problem in sorted(Path(folder, "problems").glob("*.yaml")):
                rounds = [(seconds_of(then, problem), seconds_of(now, problem)) for _ in range(ROUNDS)]
                before, after = map(min, zip(*rounds, strict=True))
                ratios.append(after / before)
                print(f"| `{problem.stem}` | {1e3 * before:.3g} | {1e3 * after:.3g} | {ratios[-1]:.2f} |", flush=True)
    print(f"| geometric mean | | | {geometric_mean(ratios):.2f} |")


if __name__ == "__main__":
    main()
