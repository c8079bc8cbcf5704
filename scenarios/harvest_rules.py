"""What would each limit gain or lose against the 65% / 20% rule, on the same random numbers?

Run it with: python -m scenarios.harvest_rules
"""

import mse

if __name__ == "__main__":
    differences = mse.run("harvest-rules").differences

    chosen = differences.query("metric in ['yield', 'risk_1']")
    table = chosen.pivot(index=["stock", "procedure"], columns="metric", values=["value", "se"])
    print(table.round(3).to_string())
