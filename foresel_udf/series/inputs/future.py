"""The horizon's regressors, where the data has no rows for it."""

from foresel_udf.series.inputs.declaration import SideTable

FUTURE = SideTable(option="future", holds="regressors")
