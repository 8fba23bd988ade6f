"""The horizon's regressors and availability, where the data has no rows for it. It may list new ids too."""

from foresel_udf.series.inputs.declaration import SideTable

FUTURE = SideTable(option="future", holds="regressors", lists_series=True)
