"""What another program found for the model that a fit was translated from."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

#: SSB is the same within this share, and an objective within this much.
SAME_SSB, SAME_OBJECTIVE = 0.01, 0.05
_TITLES = {"ssb": "SSB", "recruitment": "recruits"}


@dataclass(frozen=True)
class Origin:
    """`rules` says which release was assumed. The rest is from `file`, if there are results.

    `series` has a value or None for each of `years`, and `last_se` is that of the last SSB.
    """

    program: str
    rules: str
    file: str | None = None
    years: list[int] = field(default_factory=list)
    series: dict[str, list[float | None]] = field(default_factory=dict)
    last_se: float | None = None
    objective: float | None = None

    def distance(
        self, years: np.ndarray, series: Mapping[str, np.ndarray], se: float, objective: float
    ) -> list[str]:
        """Sentences on how far a fit is from these results; none if they are of other years."""
        if self.file is None or years.tolist() != self.years:
            return []
        parts, worst = [], {}
        for name, theirs in self.series.items():
            with np.errstate(all="ignore"):
                gaps = abs(series[name] / np.array(theirs, dtype=float) - 1.0)
            if np.isfinite(gaps).any():
                at = int(np.argmax(np.where(np.isfinite(gaps), gaps, -1.0)))
                worst[name] = gaps[at]
                parts.append(f"{_TITLES[name]} by at most {_percent(gaps[at])} (in {years[at]})")
        if self.last_se and np.isfinite(se):
            parts.append(f"the se of the last SSB by {_percent(abs(se / self.last_se - 1.0))}")
        if not parts:
            return []
        found = [f"This fit differs from {self.program}'s {self.file}: {', '.join(parts)}."]
        gap = np.nan if self.objective is None else objective - self.objective
        if np.isfinite(gap):
            found.append(f"The objective is {objective:.3f} here, and {self.objective:.3f} there.")
        if worst.get("ssb", 0.0) > SAME_SSB:
            other = "a better optimum" if gap < -SAME_OBJECTIVE else "another optimum"
            found.append(
                f"So this is {other}, or those results are of other settings. To tell which, fit "
                "again with --from-par."
            )
        return found


def _percent(share: float) -> str:
    return f"{max(float(f'{100 * share:.2g}'), 0.001):g}%"
