"""Made-up forecasts for a daily, a weekly and a monthly market, scored against hand arithmetic."""

from datetime import date

import pandas as pd
import pytest

from arca_spark import Settings
from arca_spark.forecasters.accessories.scoring import beside_actuals, scoring, total_coverage
from arca_spark.tables.reading import read_frames
from arca_spark.tables.schemas import ACCESSORIES

# A Saturday: the first whole week begins two days later, and the first whole month at once.
VERSION = date(2025, 3, 1)
QUANTILES = {"p10": 0.1, "p90": 0.9}


@pytest.fixture(scope="module")
def scored(spark):
    """Every market is forecast at 3 units a day. They sell 2 a day, 28 a week and 62 a month."""
    grains = {"day": ("D", 2), "week": ("W-MON", 28), "month": ("MS", 62)}
    sales = pd.concat(
        pd.DataFrame({"date": pd.date_range("2024-09-01", "2025-05-31", freq=step).date, "units": units}).assign(
            country="US", channel=channel, asin="case"
        )
        for channel, (step, units) in grains.items()
    )
    inputs = read_frames({"sales": spark.createDataFrame(sales)}, Settings().input, ACCESSORIES)
    series = pd.DataFrame({"channel": list(grains)}).assign(version=VERSION, country="US", asin="case", program="all")
    days = series.merge(pd.DataFrame({"date": pd.date_range(VERSION, periods=35).date}), how="cross")
    days = days.assign(forecast=3.0, arca_forecast=3.0, direct_forecast=3.0, p10=1.0, p90=4.0)
    days["device_forecast"] = days.groupby("channel").cumcount() + 1.0
    days["attach_rate"] = 3 / days["device_forecast"]
    totals = series.merge(pd.DataFrame({"days": [7, 31]}), how="cross").assign(forecast=99.0, p10=20.0, p90=70.0)

    rows = beside_actuals(spark.createDataFrame(days), inputs, {VERSION: 35}).persist()
    metrics = scoring([], [(0, 5), (10, 15)], QUANTILES).score(rows).toPandas()
    yield rows.toPandas(), metrics, total_coverage(spark.createDataFrame(totals), rows, QUANTILES).toPandas()
    rows.unpersist()
    inputs.release()


def test_only_the_whole_periods_of_the_horizon_are_scored(scored):
    rows = scored[0].sort_values("date").groupby("channel")
    assert rows.size().to_dict() == {"day": 35, "week": 4, "month": 1}
    assert rows["date"].first().to_dict() == {"day": VERSION, "week": date(2025, 3, 3), "month": VERSION}
    assert rows["forecast"].agg(set).to_dict() == {"day": {3}, "week": {21}, "month": {93}}


@pytest.mark.parametrize("stage", ["blend", "attach_rate"])
def test_windows_are_rounded_to_whole_periods(scored, stage):
    metrics = scored[1][scored[1]["stage"] == stage]
    markets = metrics.query("scope == 'market'").set_index("channel")
    assert markets["wbias"].to_dict() == pytest.approx({"day": 50, "week": -25, "month": 50})
    assert markets["rmse"].to_dict() == pytest.approx({"day": 1, "week": 7, "month": 31})
    assert markets["mase"].isna().to_dict() == {"day": False, "week": False, "month": True}
    overall = metrics.query("scope == 'overall'").iloc[0]
    assert overall["wmape_lead0_horizon5"] == pytest.approx(100 * (5 + 7 + 31) / (10 + 28 + 62))
    assert overall["wmape_lead10_horizon15"] == pytest.approx(100 * (15 + 14 + 31) / (30 + 56 + 62))


def test_quantiles_are_scored_only_where_the_same_days_sales_are_known(scored):
    overall = scored[1].query("scope == 'overall' and stage == 'blend'").iloc[0]
    assert overall[["wql_p90", "below_p90"]].tolist() == pytest.approx([2 * 0.1 * 2 / 2, 1])
    assert scored[2].set_index("days")["totals"].to_dict() == {7: 1, 31: 2}
