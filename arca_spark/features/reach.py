"""How far each series' sales reach today, for scoring forecasts against them."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd

from arca_spark.errors import Findings
from arca_spark.features.feeds import last_known_days
from arca_spark.features.scope import with_timestamps
from arca_spark.features.span import Span
from arca_spark.features.summary import series_summary
from arca_spark.runtime.columns import SERIES
from arca_spark.tables.inputs import Inputs


def sales_reach(inputs: Inputs) -> pd.DataFrame:
    """A row per series in sales, with its `first_sale` and the `last_known` day. Late rows are no zeros."""
    series = series_summary(replace(inputs, plans={}), Span((inputs.next_version,), history_days=0, horizon=0))
    series["calendar"] = [inputs.calendars[place] for place in zip(series["country"], series["channel"], strict=True)]
    series = series.merge(with_timestamps(inputs.products), on="asin", how="left")
    # A silent holiday at the end is unknown whether or not it is taken for one.
    no_days_off: dict[str, np.ndarray] = defaultdict(lambda: np.array([], "datetime64[D]"))
    return series[[*SERIES, "first_sale"]].assign(last_known=last_known_days(series, no_days_off, Findings()))
