"""The summary of each series, which every forecast starts from."""

import numpy as np
import pandas as pd

from arca_spark.features.span import Span
from arca_spark.features.summary import series_summary
from tests.tables.files import read


def test_a_product_without_a_sale_has_no_first_sale_whatever_freed_memory_holds(spark, tmp_path, monkeypatch):
    """pandas 2 rounds uninitialised memory where it turns NaN into a date, and overflows if that is large."""
    inputs = read(spark, tmp_path, {"sales.csv": "date,asin,units\n2025-03-03,A,0\n2025-03-04,B,2\n"})
    empty = np.empty

    def filled_with_large_floats(*arguments, **options):
        array = empty(*arguments, **options)
        if array.dtype == float:
            array.fill(1e300)
        return array

    monkeypatch.setattr(np, "empty", filled_with_large_floats)
    summary = series_summary(inputs, Span((inputs.next_version,), 100, 7))
    assert summary["first_sale"].tolist() == [pd.NaT, pd.Timestamp("2025-03-04")]
    assert summary["first_row"].tolist() == [pd.Timestamp("2025-03-03"), pd.Timestamp("2025-03-04")]
