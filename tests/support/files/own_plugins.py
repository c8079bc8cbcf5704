"""A user's plug-ins. As a script, it registers them and runs a study on two workers."""

import sys

import numpy as np

import mse


def gompertz(x, middle, slope):
    return np.exp(-np.exp(-slope * (x - middle)))


def saturating(spawners, ceiling, half):
    return ceiling * (1 - np.exp(-0.693 * spawners / half))


class ScaledIndex:
    def __init__(self, factor):
        self.factor = factor

    def assess(self, observations, previous):
        return mse.Assessment({"ssb": self.factor * observations.indices[0].values})


class ShareOfSsb:
    def __init__(self, share):
        self.share = share

    def advise(self, assessment, year):
        return mse.Quota({"net": self.share * assessment.series["ssb"][-1]})


def last_catch(data):
    return data["catch"].isel(year=-1)


PLUGINS = {
    "selectivity": gompertz,
    "recruitment": saturating,
    "estimator": ScaledIndex,
    "rule": ShareOfSsb,
    "metric": last_catch,
}

if __name__ == "__main__":
    for kind, plugin in PLUGINS.items():
        mse.register(kind, plugin.__name__, plugin)
    results = mse.run(sys.argv[1], jobs=2, progress=False)
    np.savez(sys.argv[2], **{name: values.values for name, values in results.data.items()})
