"""How wrong is the last year's spawning biomass, and how often does its 95% interval hold it?

Run it with: python -m scenarios.state_space
"""

import mse

if __name__ == "__main__":
    metrics = mse.run("state-space").metrics

    chosen = metrics.query("metric in ['ssb_median_absolute_error', 'ssb_coverage']")
    table = chosen.pivot(index=["survival", "procedure"], columns="metric", values=["value", "se"])
    print(table.round(3).to_string())
