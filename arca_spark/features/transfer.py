"""Carries the features to a pool's worker in under half their width.

More than half of the columns are the same on every day of a product, or for every product on a day. Those travel once,
as JSON, and the worker repeats them.
"""

import json

import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from arca_spark.columns import CALENDAR, VERSION_SERIES
from arca_spark.tables.raw import local_frame

_OF_PRODUCT = [*VERSION_SERIES, "program", "device_type", "launch_basis", "launch_units", "launch_attach_rate"]
_OF_DAY = ["market_units", *CALENDAR, "next_holiday", "event"]
_MEMBER = "version date, country string, channel string, asin string, series int, pool int, oldest boolean"


def narrowed(features: DataFrame, accessories: pd.DataFrame) -> DataFrame:
    """`accessories` gives each series its `pool` and the day of its `start`."""
    # Every series runs to the end of the horizon, so a pool's oldest has all its days.
    members = accessories.sort_values("start", kind="stable")
    members = members.assign(series=range(len(members)), oldest=~members["pool"].duplicated())
    rows = features.join(F.broadcast(local_frame(features.sparkSession, members, _MEMBER)), VERSION_SERIES, "inner")
    return rows.selectExpr(
        "pool",
        "series",
        "unix_date(date) AS day",
        *(name for name in features.columns if name not in ("date", *_OF_PRODUCT, *_OF_DAY)),
        f"if(date = version, to_json(struct({', '.join(_OF_PRODUCT)})), NULL) AS of_product",
        f"if(oldest, to_json(struct({', '.join(_OF_DAY)})), NULL) AS of_day",
    )


def widened(rows: pd.DataFrame) -> pd.DataFrame:
    def repeated(column: str, key: str, names: list[str]) -> pd.DataFrame:
        carriers = rows.loc[rows[column].notna(), [key, column]]
        values = pd.DataFrame([json.loads(text) for text in carriers[column]], carriers[key], names)
        return values.reindex(rows[key]).set_axis(rows.index)

    dates = pd.to_datetime(rows["day"], unit="D").rename("date")
    products, days = repeated("of_product", "series", _OF_PRODUCT), repeated("of_day", "day", _OF_DAY)
    return pd.concat([rows, dates, products, days], axis=1, copy=False)
