"""Carries daily rows to a worker in under half their width.

More than half of the columns are the same on every day of a product, or for every product on a day. Those travel once,
as JSON, and the worker repeats them.
"""

import json

import pandas as pd
from numpy.typing import ArrayLike
from pandas.api.extensions import take
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from arca_spark.runtime.columns import CALENDAR, VERSION_SERIES
from arca_spark.spark.frames import local_frame

_OF_PRODUCT = [*VERSION_SERIES, "program", "device_type", "launch_basis", "launch_units", "launch_attach_rate"]
_OF_DAY = ["market_units", *CALENDAR, "next_holiday", "event"]
_SERIES = "version date, country string, channel string, asin string, series int"


def narrowed(features: DataFrame, members: pd.DataFrame) -> DataFrame:
    """`members` gives each series its `pool` and the day of its `start`. Its index numbers them."""
    # Every series runs to the end of the horizon, so a pool's oldest has all its days.
    members = members.sort_values("start", kind="stable")
    members = members.assign(series=members.index, oldest=~members["pool"].duplicated())
    lookup = local_frame(features.sparkSession, members, f"{_SERIES}, pool int, oldest boolean")
    rows = features.join(F.broadcast(lookup), VERSION_SERIES, "inner")
    return rows.selectExpr(
        "pool",
        "series",
        "unix_date(date) AS day",
        *(name for name in features.columns if name not in ("date", *_OF_PRODUCT, *_OF_DAY)),
        f"if(date = version, to_json(struct({', '.join(_OF_PRODUCT)})), NULL) AS of_product",
        f"if(oldest, to_json(struct({', '.join(_OF_DAY)})), NULL) AS of_day",
    )


def named(rows: DataFrame, members: pd.DataFrame) -> DataFrame:
    """Gives a worker's answer, which has a `series` and a `day`, the names and dates that they stand for."""
    lookup = local_frame(rows.sparkSession, members.assign(series=members.index), f"{_SERIES}, market_id int")
    return rows.join(F.broadcast(lookup), "series", "inner").withColumn("date", F.date_from_unix_date("day"))


def widened(rows: pd.DataFrame) -> pd.DataFrame:
    def repeated(column: str, key: str, names: list[str]) -> dict[str, ArrayLike]:
        texts = rows[column].dropna()
        values = pd.DataFrame(json.loads(f"[{','.join(texts)}]"), columns=names)
        carrier = pd.Index(rows[key][texts.index]).get_indexer(rows[key])
        return {name: take(values[name].to_numpy(), carrier, allow_fill=True) for name in names}

    dates = {"date": rows["day"].to_numpy().astype("datetime64[D]").astype("datetime64[ns]")}
    products, days = repeated("of_product", "series", _OF_PRODUCT), repeated("of_day", "day", _OF_DAY)
    return pd.DataFrame(dict(rows.items()) | dates | products | days, copy=False)
