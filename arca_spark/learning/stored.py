"""NumPy arrays as fields of a stored model: a type, a shape and numbers, never objects."""

import base64
from typing import Annotated, Any

import numpy as np
from pydantic import PlainSerializer, PlainValidator


def _encode(array: np.ndarray) -> dict[str, str]:
    return {"type": array.dtype.str, "data": base64.b64encode(array.tobytes()).decode()}


def _decode(stored: dict[str, Any]) -> np.ndarray:
    if np.dtype(stored["type"]).kind not in "iuf":
        raise ValueError("a stored array must hold numbers")
    return np.frombuffer(base64.b64decode(stored["data"]), stored["type"])


Vector = Annotated[np.ndarray, PlainValidator(_decode), PlainSerializer(_encode)]
