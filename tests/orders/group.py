"""A group of products as its task gets it, built by hand so that no Spark is needed."""

from datetime import date, timedelta

import numpy as np
import pandas as pd

from arca_spark.orders.group_input import GroupInput
from arca_spark.orders.network import Network
from arca_spark.orders.stock_today import Today
from arca_spark.orders.suppliers import Suppliers
from arca_spark.orders.worker import OrderJob, allocation_job
from arca_spark.tables.schemas import CENTRAL

VERSION = date(2025, 3, 10)
HORIZON = 120


def day(number):
    return VERSION + timedelta(number)


class Group:
    """Every market is a channel of the US. A forecast without `noise` is certain."""

    def __init__(self, network=None, suppliers=None):
        self.network, self.suppliers = network or Network(), suppliers or Suppliers()
        self.rows = []

    def add(self, table, asin="A", **cells):
        number = {"number": asin} if table in ("counts", "open_orders") else {}
        self.rows.append({"table": table, "asin": asin, **number, **cells})
        return self

    def product(self, asin="A", launch_date=None, end_date=None, **terms):
        self.add("products", asin, program="cases", launch_date=launch_date, end_date=end_date)
        return self.add("supply", asin, **{"lead_days": 14} | terms)

    def forecast(self, daily, asin="A", channel="web", noise=0.0, level=0.0):
        mean = np.ones(HORIZON) * daily
        windows = np.array([7, 28, HORIZON])
        totals = np.cumsum(mean)[windows - 1]
        spread = {"windows": windows, "deviations": np.sqrt(noise * totals + level * totals**2), "is_whole": True}
        series = {"version": VERSION, "country": "US", "channel": channel}
        return self.add("forecasts", asin, **series, **spread, uncertain=mean, certain=0 * mean)

    def count(self, units, asin="A", channel="web", on=-1):
        return self.add("counts", asin, country="US", channel=channel, on_hand=units, date=day(on))

    def central(self, units, asin="A", warehouse="East", on=-1):
        return self.add("counts", asin, country=CENTRAL, channel=warehouse, on_hand=units, date=day(on))

    def sold(self, units, start, days, channel="web"):
        periods = {"sales_start": [start], "sales_days": [days], "sales_units": [units]}
        return self.add("known_sales", version=VERSION, country="US", channel=channel, **periods)

    @property
    def given(self):
        return GroupInput(pd.DataFrame(self.rows), self.network)

    def job(self, last_day=None, known_until=VERSION):
        return OrderJob(Today(VERSION, HORIZON, known_until), self.suppliers, last_day=last_day)

    def tables(self, **options):
        return self.job(**options)(self.given)

    def orders(self, **options):
        """By product. Each row is held to the sum that the manual gives."""
        rows = self.tables(**options)["orders"]
        needed = "expected_demand - lost_before_arrival + safety_stock - on_hand - on_order + arriving_later"
        assert np.allclose(rows.eval(f"{needed} + surplus + rounding"), rows["order_units"])
        return rows.set_index("asin")

    def order(self, **options):
        (row,) = self.orders(**options).to_dict("records")
        return row

    def allocations(self):
        return allocation_job(Today(VERSION, HORIZON, VERSION), self.given)["allocations"].set_index("channel")

    def remarks(self):
        return set(self.tables()["remarks"]["subject"]) - {"orderable", "on_order", "left_out"}
