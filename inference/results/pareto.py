"""Each report's Pareto k, for all reports at once. ArviZ takes one at a time, which costs seconds in a large study."""

import numpy as np
from jaxtyping import Float
from scipy.special import softmax

_BLOCK = 256


def pareto_k(log_likelihood: Float[np.ndarray, "draws reports"]) -> Float[np.ndarray, " reports"]:
    """The shape of the tail of the leave-one-out weights, as `arviz.loo` gives it for `reff=1`."""
    count = len(log_likelihood)
    tail = int(np.ceil(min(count / 5, 3 * np.sqrt(count))))
    blocks = (log_likelihood[:, start : start + _BLOCK] for start in range(0, log_likelihood.shape[1], _BLOCK))
    return np.concatenate([_shape(np.sort(-block.T.copy())[:, -tail - 1 :].astype(float)) for block in blocks])


def _shape(largest: Float[np.ndarray, "reports tail+1"]) -> Float[np.ndarray, " reports"]:
    """Zhang and Stephens' (2009) estimate, with Vehtari et al.'s (2024) weak prior. A tail too short gives `inf`."""
    weights = np.exp(largest - largest[:, -1:])
    excess = weights[:, 1:] - weights[:, :1]
    # Draws that tie with the cut-off are not in the tail. They add nothing to the sums below.
    size = (excess > 0).sum(1, keepdims=True)
    quartile = np.take_along_axis(excess, excess.shape[1] - size + (size / 4 + 0.5).astype(int) - 1, axis=1)
    points = 30 + int(np.sqrt(excess.shape[1]))
    with np.errstate(all="ignore"):
        b = (1 - np.sqrt(points / (np.arange(points) + 0.5))) / (3 * quartile) + 1 / excess[:, -1:]
        products = -b.astype(np.float32)[:, :, None] * excess.astype(np.float32)[:, None]
        k = np.log1p(products, out=products).sum(2) / size
        best = (b * softmax(size * (np.log(-b / k) - k - 1), axis=1)).sum(1, keepdims=True)
        found = (np.log1p(-best * excess).sum(1) + 5) / (size[:, 0] + 10)
    return np.where(size[:, 0] > 4, found, np.inf)
