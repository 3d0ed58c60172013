"""Whether a Gibbs chain has settled, and how many independent draws it is worth."""

import numpy as np

SETTLED_BELOW = 1.1
PARTS = 4


def r_hat(draws: np.ndarray) -> float:
    """Gelman and Rubin's ratio over the quarters of the chain: 1 if they agree."""
    parts = draws[: len(draws) // PARTS * PARTS].reshape(PARTS, -1)
    within, between = parts.var(1, ddof=1).mean(), parts.mean(1).var(ddof=1)
    return float(np.sqrt(1 - 1 / parts.shape[1] + between / within)) if within > 0 else 1.0


def effective_draws(draws: np.ndarray) -> float:
    """Autocorrelations count until the sum of a pair of them first falls to zero, as Geyer proposed."""
    centred = draws - draws.mean()
    if not centred.any():
        return float(len(draws))
    correlations = np.fft.irfft(np.abs(np.fft.rfft(centred, 2 * len(draws))) ** 2)[: len(draws) // 2 * 2] / (
        centred @ centred
    )
    pairs = correlations.reshape(-1, 2).sum(1)
    return float(len(draws) / max(2 * (pairs * np.cumprod(pairs > 0)).sum() - 1, 1))
