"""Arithmetic on NumPy arrays that several forecasts need."""

import numpy as np


def ratio(numerator: np.ndarray, denominator: np.ndarray, otherwise: np.ndarray | float = 0.0) -> np.ndarray:
    """Division that has an answer where the denominator is zero."""
    positive = denominator > 0
    return np.where(positive, numerator / np.where(positive, denominator, 1), otherwise)
