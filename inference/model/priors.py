"""The priors that users can set, in their own units."""

import difflib
import math
import tomllib
from dataclasses import dataclass, fields
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

from eoc_jax.errors import InputError

Range = tuple[float, float]

_SINGLE = ("smallest_p", "rating_step", "noise_floor")
_SIGNED = ("p", "kick", "m")


@dataclass(frozen=True, kw_only=True)
class Priors:
    """What is believed before the data are seen. A field left out gets its default.

    A range is `(low, high)` and holds 95% of the prior, unless said otherwise. Times are in the unit
    of the data, and strengths in points of the rating scale.

    Attributes:
        prevalence: The share of people who are forced, strictly between 0 and 1.
        p: The typical drop in equilibrium; negative for a rise.
        smallest_p: One number. A typical drop or rise below it is too small to count as forcing.
        p_sd: How much `p` differs between forced people.
        kick: The typical kick; positive where the swing starts upwards.
        m: The earliest and the latest onset. The prior is flat between them, and 0 outside.
        onset_sd: The standard deviation of forced people's onsets.
        duration: How long the forcing typically lasts.
        width: The sigmoid's width, where it is estimated.
        relaxation_time: The typical `1 / beta1`.
        period: The shortest and the longest undamped period, `2 pi / sqrt(beta)`.
        damping: The typical damping ratio, `alpha / sqrt(beta)`.
        noise: The typical standard deviation of report noise and drift together.
        drift_time: How long drift is remembered.
        rating_step: One number, the step between two ratings; 0 for a continuous slider.
        noise_floor: One number, the least report noise that anyone has. It limits how much one person counts.

    >>> Priors(p=(0.5, 3), m=(10, 40)).to_dict()
    {'p': [0.5, 3.0], 'm': [10.0, 40.0]}
    """

    prevalence: Range | None = None
    p: Range | None = None
    smallest_p: float | None = None
    p_sd: Range | None = None
    kick: Range | None = None
    m: Range | None = None
    onset_sd: Range | None = None
    duration: Range | None = None
    width: Range | None = None
    relaxation_time: Range | None = None
    period: Range | None = None
    damping: Range | None = None
    noise: Range | None = None
    drift_time: Range | None = None
    rating_step: float | None = None
    noise_floor: float | None = None

    def __post_init__(self) -> None:
        for field in fields(self):
            if (given := getattr(self, field.name)) is not None:
                check = _checked_number if field.name in _SINGLE else _checked_range
                object.__setattr__(self, field.name, check(field.name, given))

    @classmethod
    def from_toml(cls, path: str | PathLike[str]) -> "Priors":
        """Read lines such as `p = [0.5, 3]`."""
        try:
            table = tomllib.loads(Path(path).read_text(encoding="utf-8-sig"))
        except OSError as error:
            raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
        except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
            raise InputError(
                f"{path}: is not TOML in UTF-8 ({error}). Write one prior a line, such as p = [0.5, 3]."
            ) from None
        known = [field.name for field in fields(cls)]
        for name in table:
            if name not in known:
                choices = difflib.get_close_matches(name, known) or known
                raise InputError(f"{path}: there is no prior {name!r}. Choose from: {', '.join(choices)}.")
        try:
            return cls(**table)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def to_dict(self) -> dict[str, Any]:
        """The priors that were set, as plain JSON values."""
        given = {name: value for name, value in vars(self).items() if value is not None}
        return {name: value if name in _SINGLE else list(value) for name, value in given.items()}


def is_number(value: object) -> bool:
    """Whether this is a finite real number, and not a truth value."""
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def _checked_number(name: str, value: Any) -> float:
    if not is_number(value) or value < 0:
        raise InputError(f"The prior {name} is {value!r}. Give one number of 0 or more.")
    return float(value)


def _checked_range(name: str, value: Any) -> Range:
    ends = list(value) if hasattr(value, "__iter__") else []
    if len(ends) != 2 or not all(map(is_number, ends)):
        raise InputError(f"The prior {name} is {value!r}. Give two finite numbers, [low, high].")
    low, high = map(float, ends)
    said = f"The prior {name} runs from {low:g} to {high:g}."
    if low >= high:
        remedy = "For an onset that is known, use the option onset." if name == "m" else ""
        raise InputError(f"{said} Its low end must be below its high end. {remedy}".rstrip())
    if name not in _SIGNED and low <= 0:
        raise InputError(f"{said} Both ends must be above 0.")
    if name == "prevalence" and high >= 1:
        raise InputError(f"{said} It is a share: keep both ends below 1, as in [0.2, 0.99].")
    return low, high
