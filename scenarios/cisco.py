"""How widely does each model's estimate of natural mortality scatter about the truth?

Run it with: python -m scenarios.cisco
"""

import mse

if __name__ == "__main__":
    data = mse.run("cisco").data.isel(operating_model=0)

    error = (data.estimated_m / data.m - 1).mean("year")  # One year has an estimate.
    print("Quantiles of the relative error of M")
    print(error.quantile([0.05, 0.5, 0.95], "replicate").T.to_pandas().round(2))
