"""What does each measure gain or lose against a plain quota, on the same random numbers?

Run it with: python -m scenarios.regulations
"""

import mse

if __name__ == "__main__":
    differences = mse.run("regulations").differences

    chosen = differences.query("metric in ['yield', 'risk_1']")
    print(chosen.pivot(index="procedure", columns="metric", values=["value", "se"]).round(3))
