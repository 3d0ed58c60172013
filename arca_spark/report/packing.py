"""Numbers and tables in the few bytes that the page can spare."""

from typing import Any

import numpy as np
import pandas as pd


def rounded(values: Any, decimals: int = 2) -> list[Any]:
    """Nested lists in which whole numbers have no point and unknown ones are null."""
    numbers = np.round(np.asarray(values, float), decimals)
    known = np.isfinite(numbers)
    whole = known & (numbers == np.round(numbers))
    cells = numbers.astype(object)
    cells[whole] = numbers[whole].astype(np.int64).astype(object)
    cells[~known] = None
    return list(cells.tolist())


def columns(frame: pd.DataFrame) -> dict[str, Any]:
    """A table column by column. Text is a list of its distinct values, with each row's place in that."""

    def packed(values: pd.Series) -> Any:
        if pd.api.types.is_numeric_dtype(values):
            return rounded(values)
        codes, texts = pd.factorize(values)
        return {"texts": [str(text) for text in texts], "codes": codes.tolist()}

    return {name: packed(frame[name]) for name in frame}
