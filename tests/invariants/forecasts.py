"""A forecast starts from its fit, and takes the catches that its advice assumed and gave."""

import mse
from tests.invariants.case import assert_close


def assert_forecast_takes_its_advice(fit, rule, rho=None):
    last = int(fit.observations.years[-1])
    interim = 0.1 * mse.advise(fit, year=last + 1, rule={"name": "constant-f", "f": 0.1}).total
    request = {"rule": rule, "rho": rho, "interim_catch": interim}
    quota, result = mse.advise(fit, **request), mse.forecast(fit, replicates=0, years=2, **request)
    found = result.projection.pivot(index="year", columns="quantity", values="deterministic")
    what = f"the forecast under {request}"
    assert_close(found.ssb.loc[:last], fit.timeseries.ssb, 1e-8, f"the past SSB of {what}")
    taken = (found.catch + found.shortfall).loc[last + 1 : last + 2]
    assert_close(taken, [interim, quota.total], 1e-8, f"the catch of {what}")
    assert found.shortfall[last + 1] == 0, f"the interim catch is not landed in {what}"
