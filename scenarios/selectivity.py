"""Do AIC and Mohn's rho find the true form of selectivity?

Run it with: python -m scenarios.selectivity
"""

import mse

if __name__ == "__main__":
    metrics = mse.run("selectivity").metrics

    picks = metrics[metrics["metric"].str.startswith("picked_by")]
    print(picks.pivot(index=["metric", "truth"], columns="assumed", values="value").round(2))
