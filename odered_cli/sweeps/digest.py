"""What is kept of the rows as they pass, for the summary."""

from collections import Counter

import numpy as np

from odered_cli.arrays import Array
from odered_cli.sweeps.layout import STATUSES, SUCCESSES, Layout


class Tally:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self.statuses: Counter[str] = Counter()
        self.verdicts: Counter[bool | None] = Counter()  # of the points that succeeded
        self.derived_misses = 0  # such points with an output or an event that is not known to meet the tolerance
        self.first_failure: list[float] | None = None  # its varied values

    def add(self, rows: Array) -> None:
        statuses = rows[:, self._layout.status_place].astype(int)
        self.statuses += Counter(dict(zip(STATUSES, np.bincount(statuses).tolist(), strict=False)))
        has_succeeded = statuses < len(SUCCESSES)
        if self.first_failure is None and not has_succeeded.all():
            self.first_failure = rows[has_succeeded.argmin(), : self._layout.status_place].tolist()
        if self._layout.measures_derived:
            self.derived_misses += int((rows[has_succeeded, -2] != 1).sum())
        if self._layout.has_estimate:
            verdicts = rows[has_succeeded, -1]
            kinds = {True: verdicts == 1, False: verdicts == 0, None: np.isnan(verdicts)}
            self.verdicts += Counter({verdict: int(is_so.sum()) for verdict, is_so in kinds.items()})
