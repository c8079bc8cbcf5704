"""What does each procedure without an age model gain or lose against the SCAA?

Run it with: python -m scenarios.data_limited
"""

import mse

if __name__ == "__main__":
    paired = mse.run("data-limited").differences.set_index(["history", "procedure", "metric"])

    for metric in ("yield", "risk_1", "aavy"):
        print(metric, paired.xs(metric, level="metric")[["value", "se"]].round(3), sep="\n")
