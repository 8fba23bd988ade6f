"""A candidate that learns from the table, in a module that Spark's workers can import."""

import numpy as np

from foresel_udf.methods.candidate import Prediction
from foresel_udf.methods.extra.extra import Extra


class TableMean(Extra):
    name = "table_mean"

    def learn(self, table):
        sums = table.reduce(
            lambda one: np.array([one.batch.values.sum(), len(one.batch.values)]), np.add, "Learning"
        )
        return {"mean": sums[0] / sums[1]}

    def forecast(self, origins, learned):
        scale = origins.views.histories.scale
        return Prediction(
            np.repeat(learned["mean"] / scale[:, None], origins.setting.options.horizon, axis=1)
        )

    def answers(self, questions):
        raise NotImplementedError
