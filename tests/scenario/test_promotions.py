"""What a scenario is told about the promotions that it adds and cancels."""

from datetime import date

import pandas as pd
import pytest

from arca_spark import InputError, Settings
from arca_spark.errors import Findings
from arca_spark.features.edits import Edits
from arca_spark.features.grid import Grid
from arca_spark.scenario.cautions import check_promotions
from arca_spark.scenario.file import Change
from arca_spark.scenario.selection import select
from arca_spark.tables.reading import read_frames
from arca_spark.tables.schemas import ACCESSORIES

VERSION = date(2025, 3, 1)


def test_a_new_kind_is_a_guess_and_one_that_is_not_on_cannot_be_cancelled(spark):
    days = pd.date_range(end="2025-02-28", periods=30).date
    tables = {
        "sales": pd.concat(pd.DataFrame({"date": days, "asin": asin, "units": 3}) for asin in ("case", "pen")),
        "promotions": pd.DataFrame(
            {"date": [date(2025, 2, 3), date(2025, 3, 5)], "asin": "case", "promotion": ["display", "circular"]}
        ),
    }
    settings = Settings()
    inputs = read_frames(
        {name: spark.createDataFrame(rows) for name, rows in tables.items()}, settings.input, ACCESSORIES
    )
    grid = Grid(inputs, [VERSION], 28, settings.features, Edits(), Findings())
    changes = [
        Change(reason="known", asin="pen", promotion="display"),
        Change(reason="new", promotion="radio"),
        Change(reason="planned", asin="case", cancel_promotion="circular"),
        Change(reason="not planned", asin="pen", cancel_promotion="circular"),
    ]
    found = Findings()
    with pytest.raises(InputError) as error:
        check_promotions(grid, select(changes, grid.series, (VERSION, date(2025, 3, 28)), "a.yaml"), found)
    inputs.release()
    (problem,) = error.value.problems
    assert problem.startswith("a.yaml, change 4, cancel_promotion: 'circular' matches no promotion")
    (warning,) = found.warnings
    assert warning.startswith("a.yaml, change 2: no promotion 'radio' ran before 2025-03-01")
    assert warning.endswith("are 'display'.")
