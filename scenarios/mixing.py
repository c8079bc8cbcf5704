"""What becomes of the weakest stock, and does the yield of its home area show it?

Run it with: python -m scenarios.mixing
"""

import mse

if __name__ == "__main__":
    metrics = mse.run("mixing").metrics

    names = ["yield:long", "area_yield[north]:long", "stock_relative_ssb[lowest]:long"]
    chosen = metrics[metrics["metric"].isin(names)]
    table = chosen.pivot(index=["mixing", "procedure"], columns="metric", values=["value", "se"])
    print(table.round(3).to_string())
