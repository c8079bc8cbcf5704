"""Which structure recovers spawning biomass best?

Run it with: python -m scenarios.model_structure
"""

import mse

if __name__ == "__main__":
    results = mse.run("model-structure")

    for metric in ("ssb_series_median_bias", "ssb_series_median_absolute_error"):
        rows = results.metrics[results.metrics["metric"] == metric]
        table = rows.pivot(index="procedure", columns="operating_model", values="value")
        print(f"\n{metric}\n{table.round(3).to_string()}")
