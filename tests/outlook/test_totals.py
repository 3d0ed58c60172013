import pandas as pd
import pytest

from arca_spark.forecasters.outlook.totals import monthly_totals
from arca_spark.runtime.periods import Months


def test_a_month_as_known_at_its_end_does_not_read_the_week_that_straddles_it():
    mondays = pd.date_range("2025-03-31", "2025-06-02", freq="7D")
    # April ends on a Wednesday, and that week sells ten times as much.
    values = [700.0 if str(day.date()) == "2025-04-28" else 70.0 for day in mondays]
    table = pd.DataFrame({"date": mondays.date, "series": "units", "value": values})
    april = int(Months().number("2025-04-01"))
    assert monthly_totals(table)["units"][april] == pytest.approx(27 * 10 + 3 * 100)
    assert monthly_totals(table, as_known_then=True)["units"][april] == pytest.approx(30 * 10)
