"""What does a stock-recruit curve add to the quota's accuracy, with and without a survey?

Run it with: python -m scenarios.recruitment
"""

import mse

if __name__ == "__main__":
    metrics = mse.run("recruitment").metrics

    errors = metrics.query("metric == 'quota_median_absolute_error'")
    print(errors.pivot(index=["truth", "assumed"], columns="data", values=["value", "se"]).round(3))
