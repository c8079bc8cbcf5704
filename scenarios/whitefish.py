"""The whitefish study from Python: what does assessment error cost in yield and in risk?

Run it with: python -m scenarios.whitefish
"""

import mse

if __name__ == "__main__":
    results = mse.run("whitefish", replicates=20)

    headline = results.metrics.query("metric in ['yield', 'risk_1', 'ssb_median_bias']")
    print(headline.pivot(index="procedure", columns="metric", values=["value", "se"]).round(3))

    depletion = (results.data.ssb / results.data.unfished_ssb).isel(operating_model=0, year=-1)
    print("\nMedian SSB over unfished in the last year")
    print(depletion.median("replicate").to_pandas().round(2).to_string())
