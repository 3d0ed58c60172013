"""Where the release's files are, and what they hold."""

from pathlib import Path

import pandas as pd

from tests import shop

FOLDER = Path(__file__).parent
OUTPUT = FOLDER / "output"
PAPER_VERSION = "2025-11-03"
ANCHORED_VERSION = "2025-11-10"
MODEL_ID = "m-05a220a2992e451a9cae4544132a50de"
MODEL_FOLDER = OUTPUT / "mlflow" / "artifacts" / "models" / MODEL_ID / "artifacts"


def assert_is_the_stored_forecast(rows, version, output=OUTPUT):
    """Row by row, in every column that the release wrote."""
    expected = shop.read(output, "forecasts", version)
    rows = rows.sort_values(shop.KEY, ignore_index=True)[list(expected)]
    pd.testing.assert_frame_equal(rows, expected, check_dtype=False, rtol=1e-6, atol=1e-9)
