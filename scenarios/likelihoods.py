"""How often do each likelihood's 95% intervals hold the true spawning biomass?

Run it with: python -m scenarios.likelihoods
"""

import mse

if __name__ == "__main__":
    metrics = mse.run("likelihoods").metrics

    held = metrics.query("metric == 'ssb_coverage'")
    print(held.pivot(index="procedure", columns="samples", values=["value", "se"]).round(2))
