"""The Bayes factor of forcing against a prevalence of 0, and what it says."""

from dataclasses import dataclass

FORCING_ABOVE = 10.0
NO_FORCING_BELOW = 1 / 3
LARGEST = 1e12  # Anything larger is given as this bound.
ONE_IN = 40  # How seldom each of two lower bounds is too high, so that the greater is so at most one time in twenty.


@dataclass(frozen=True)
class BayesFactor:
    """An estimate with its Monte Carlo standard error or, where `error` is None, a lower bound."""

    value: float
    error: float | None
    method: str

    def times(self, ratio: float) -> "BayesFactor":
        """Under a prior that changes it by this ratio."""
        return BayesFactor(self.value * ratio, self.error and self.error * ratio, self.method)

    @property
    def verdict(self) -> str:
        """What it says, if the chains have converged."""
        if self.value > FORCING_ABOVE:
            return "forcing"
        return "no forcing" if self.error is not None and self.value < NO_FORCING_BELOW else "inconclusive"
