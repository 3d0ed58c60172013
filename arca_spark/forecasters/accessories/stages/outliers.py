"""Outlier correction: equations 6 and 7 of the paper."""

import numpy as np


def is_outlier(predicted: np.ndarray, average: np.ndarray, threshold: float) -> np.ndarray:
    """Equation 6, multiplied out: against an average of zero, any positive prediction is an outlier."""
    return np.abs(predicted - average) > threshold * average


def corrected(predicted: np.ndarray, outlier: np.ndarray, replacement: np.ndarray) -> np.ndarray:
    """Equation 7."""
    return np.where(outlier, replacement, predicted)
