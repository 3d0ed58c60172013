"""A launch from the input files to the order list and the page. All sales are simulated."""

import numpy as np
import pandas as pd
import pytest

import arca_spark
from arca_spark.simulation.generations import PhoneLine
from tests import shop

VERSION = pd.Timestamp(shop.VERSION)
LAUNCH = VERSION + pd.Timedelta(days=90)
LINE = PhoneLine(
    pd.date_range(VERSION - pd.Timedelta(days=700), periods=820),
    VERSION,
    pd.date_range(end=LAUNCH, periods=3, freq="364D"),
)
UNTRACKED = "--set=tracking.enabled=false"


@pytest.fixture(scope="module")
def ordered(spark, tmp_path_factory):
    """The output of `arca orders` with 90 days' lead. Films name no predecessor, and there is no device plan."""
    tables = LINE.tables(np.random.default_rng(0))
    products = tables["products"]
    products.loc[products["asin"].str.startswith("FILM"), "like_asin"] = None
    products["colour"] = "red"
    accessories = products.loc[products["kind"] == "accessory", ["asin"]]
    tables = {name: tables[name] for name in ("sales", "products", "compatibility")} | {
        "stock": accessories.assign(date=VERSION - pd.Timedelta(days=1), on_hand=0),
        "supply": accessories.assign(lead_days=90, review_days=28),
    }
    folder, output = shop.write(tmp_path_factory.mktemp("phones"), tables), tmp_path_factory.mktemp("launch")
    shop.arca("orders", "--input", folder, "--output", output, UNTRACKED, "--set=features.attributes=[colour]")
    return output


def test_the_features_date_each_product_its_successor_and_its_device(ordered):
    today = shop.read(ordered, "features").query("date == @VERSION.date()").set_index("asin")
    days = ["days_since_launch", "days_since_successor", "days_since_device_launch"]
    assert today.loc["CASE25", days].tolist() == [274, -90, 274]
    # The film takes the day of its phone's successor.
    assert today.loc["FILM25", days].tolist() == [274, -90, 274]
    assert today.loc["CASE26", ["like_asin", "attributes"]].tolist() == ["CASE25", '{"colour": "red"}']
    assert np.isnan(today.loc["CASE26", "days_since_successor"])


def test_a_launch_three_months_away_is_ordered_for_its_rush_and_is_less_sure_than_a_steady_product(ordered):
    launch = shop.read(ordered, "orders").set_index("asin").loc["CASE26"]
    truth = LINE.demand().loc[LAUNCH : LAUNCH + pd.Timedelta(days=27), "CASE26"].sum()
    assert launch["expected_demand"] == pytest.approx(truth, rel=0.25)
    # With noise alone, the safety stock would be 1.645 × √1,900 = 72 units, which is 4%.
    assert launch["safety_stock"] > 0.25 * launch["expected_demand"]


def test_the_deviation_of_the_running_total_grows_and_agrees_with_the_windows(ordered):
    days = shop.read(ordered).query("asin == 'CASE25'")["cumulative_deviation"].to_numpy()
    windows = shop.read(ordered, "forecast_totals").query("asin == 'CASE25'")
    assert (np.diff(days) > 0).all()
    assert days[windows["days"] - 1].tolist() == windows["deviation"].tolist()


def test_the_page_draws_a_launch_beside_the_earlier_ones(ordered, open_page):
    shop.arca("report", "--output", ordered, UNTRACKED)
    page = open_page(ordered)
    page.fill("#search", "CASE26")
    page.wait_for_function("[...document.querySelectorAll('#product .chart')][1]?.data?.at(-1).name === 'Forecast'")
    lines = page.evaluate("[...document.querySelectorAll('#product .chart')][1].data.map((l) => [l.name, l.x, l.y])")
    drawn = {name: dict(zip(weeks, units, strict=True)) for name, weeks, units in lines}
    features = shop.read(ordered, "features")
    assert drawn["Phone 25 case"][1] == features.query("asin == 'CASE25' and days_since_launch < 7")["units"].sum()
    first_week = shop.read(ordered).query("asin == 'CASE26' and forecast > 0")["forecast"].head(7).sum()
    assert drawn["Forecast"][1] == pytest.approx(first_week, abs=0.01)


@pytest.mark.filterwarnings("ignore:.*fast seller")
def test_a_backtest_scores_launches_declining_products_and_a_shipped_pretrained_model_apart(spark):
    made = LINE.tables(np.random.default_rng(0))
    tables = {name: spark.createDataFrame(made[name]) for name in ("sales", "products", "compatibility")}
    version = LINE.launches[1] - pd.Timedelta(days=3)
    settings = arca_spark.load_settings(None, {"model.pretrained": "amazon/chronos-bolt-tiny"})
    result = arca_spark.backtest(tables, versions=[version.date()], settings=settings)
    metrics = result["metrics"].where("scope = 'overall'").toPandas().set_index(["population", "stage"])
    sales = made["sales"][made["sales"]["date"].between(version, version + pd.Timedelta(days=27))]
    sold = sales.groupby("asin")["units"].sum()
    assert metrics.loc[("declining", "blend"), "units"] == sold["CASE24"] + sold["FILM24"]
    assert metrics.loc[("launch", "blend"), "units"] == sold["CASE25"] + sold["FILM25"]
    # No earlier product has had a successor, so the pretrained model carries on at 120 × (0.25 + 0.1) a day.
    pretrained = metrics.loc[("established", "member_pretrained_model")]
    assert (1 + pretrained["bias"]) * pretrained["units"] == pytest.approx(42 * 28, rel=0.15)


def test_a_successor_that_takes_over_within_the_lead_time_is_ordered_near_its_need(spark, tmp_path):
    days = pd.date_range(end=VERSION - pd.Timedelta(days=1), periods=150)
    sales = pd.DataFrame({"date": days, "asin": "OLD", "units": np.random.default_rng(0).poisson(30, len(days))})
    products = pd.DataFrame(
        {"asin": ["OLD", "NEW"], "kind": "accessory", "program": "cases", "like_asin": [None, "OLD"]}
    )
    products = products.assign(end_date=["2025-11-23", None], launch_date=[None, "2025-11-24"])
    tables = {
        "sales": sales,
        "products": products,
        "stock": products[["asin"]].assign(date=days[-1], on_hand=[500, 0]),
        "supply": products[["asin"]].assign(lead_days=14, review_days=14),
    }
    shop.arca("orders", "--input", shop.write(tmp_path / "in", tables), "--output", tmp_path / "out", UNTRACKED)
    orders = shop.read(tmp_path / "out", "orders").set_index("asin")["order_units"]
    # Two weeks need 420 units, and 454 at the service level if the rate were certain.
    assert orders["OLD"] == 0
    assert 454 < orders["NEW"] < 1.45 * 454
