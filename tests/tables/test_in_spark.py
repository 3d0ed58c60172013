"""How Spark reads the tables: in any partitions, from the cache, and without the rows that are too old."""

import re
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from arca_spark import Settings, load_settings
from arca_spark.errors import Findings
from arca_spark.features.edits import Edits
from arca_spark.features.grid import Grid
from arca_spark.forecasters.accessories.featuring import forecast_needs
from arca_spark.tables.reading import read_folder, read_frames
from arca_spark.tables.schemas import ACCESSORIES, Reach
from tests import shop
from tests.tables.files import listed, read, write


def test_many_partitions_give_the_rows_warnings_and_fingerprints_of_one(spark):
    sales = shop.tables()["sales"].astype({"date": str})
    sales = pd.concat([sales, sales[:3]]).assign(status=lambda rows: np.where(rows.index % 9, "shipped", "cancelled"))
    frame = spark.createDataFrame(sales)

    def outcome(rows):
        inputs = read_frames({"sales": rows}, Settings().input)
        found = listed(inputs.sales, *shop.KEY, "units"), inputs.warnings, inputs.summaries
        inputs.release()
        return found

    expected = outcome(frame.coalesce(1))
    assert outcome(frame.repartition(3)) == expected
    assert sum(row[-1] for row in expected[0]) == sales.query("status == 'shipped'")["units"].sum()


def test_a_file_that_was_overwritten_is_read_anew_while_the_earlier_inputs_are_still_cached(spark, tmp_path):
    first, second = (read(spark, tmp_path, {"sales.csv": f"date,asin,units\n2025-03-01,A,{units}\n"}) for units in "12")
    assert [listed(inputs.sales, "units") for inputs in (first, second)] == [[(1,)], [(2,)]]
    first.release()
    second.release()


def test_parquet_is_read_without_its_unused_columns_and_with_the_date_filter_pushed_down(spark, tmp_path, capsys):
    days = pd.date_range("2024-01-01", "2024-12-31").date
    write(tmp_path, {"sales.parquet": pd.DataFrame({"date": days, "asin": "A", "units": 1, "weight": 2}).to_parquet()})
    inputs = read_folder(spark, str(tmp_path), Settings().input, replace(ACCESSORIES, reach=Reach(10, None)))
    limit = spark.conf.get("spark.sql.maxPlanStringLength")
    spark.conf.unset("spark.sql.maxPlanStringLength")
    inputs.sales.explain("formatted")
    spark.conf.set("spark.sql.maxPlanStringLength", limit)
    plan = capsys.readouterr().out
    assert re.search(r"PushedFilters: .*GreaterThanOrEqual\(date,2024-08-18\)", plan)
    assert "ReadSchema: struct<date:date,asin:string,units:bigint" in plan
    assert "weight" not in re.search("ReadSchema.*", plan)[0]
    inputs.release()


def test_a_name_that_looks_like_sql_stays_a_name(spark, tmp_path):
    name = "x') OR ${spark.app.name} `\\"
    files = {"sales.csv": f"{name}\ndate,asin,units\n2025-03-01,{name},1\n{name} total,,1\n"}
    inputs = read(spark, tmp_path, files, **{"input.channel": name})
    assert listed(inputs.sales, "channel", "asin") == [(name, name)]
    inputs.release()


def test_a_forecast_skips_old_rows_of_typed_tables_and_forgets_the_same_rows_of_text(spark, tmp_path):
    days = pd.date_range("2021-01-01", "2024-12-31")
    sales = pd.DataFrame({"date": days.date, "asin": "A", "units": 1.0})
    # It last sold just over a year before the 28 days of history, in rows that are still read.
    sales = pd.concat([sales, sales[sales["date"] <= date(2023, 12, 4)].assign(asin="ENDED")])
    stray = pd.DataFrame({"date": [date(2099, 1, 1)], "asin": "A", "units": 1.0})
    stock = pd.DataFrame({"date": ["2021-01-01", "2024-12-31"], "asin": "A", "on_hand": 0})
    write(tmp_path / "typed", {"sales.parquet": pd.concat([sales, stray]).to_parquet(index=False)})
    stock.to_parquet(tmp_path / "typed/stock", partition_cols=["date"])
    write(tmp_path / "text", {"sales.csv": sales})

    settings = load_settings(None, {"features": {"training_days": 28, "warm_up_days": 0}})
    needs = forecast_needs(settings, None)
    typed, text = (read_folder(spark, str(tmp_path / name), settings.input, needs) for name in ("typed", "text"))
    assert (date(2024, 12, 31) - typed.first_sale).days == 28 + 490
    assert typed.days["stock"] == [date(2024, 12, 31)]
    assert text.first_sale == date(2021, 1, 1)
    for inputs in (typed, text):
        grid = Grid(inputs, [date(2025, 1, 1)], 7, settings.features, Edits(), Findings())
        assert grid.series.select("asin", "start").collect() == [("A", date(2023, 12, 5))]
        inputs.release()
