"""How far the members of a group move together, beyond the forcing and what the study shares, and whom they follow."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float, Int
from scipy.special import logsumexp, softmax

from inference.model.data import Prepared
from inference.results.groups import NAMED_ABOVE, members_named
from inference.results.wording import p_value

SHAMS = 1999
FOUND_BELOW = 0.01  # A p value.
_MOST_TIMES = 200
_PULL, _PULL_SD = 0.4, 0.2  # The prior of the share of a leader's departure that others take up by their next report.
_MEMORY_SD = 0.2  # Between groups, of the share of a person's own departure that stays.
_MOST_SHARED = 0.9
_KINDS = np.array([2.0, 1.0, 1.0])  # Groups seen beforehand in which no one is followed, all are, and one is.

Grid = Float[np.ndarray, "people times"]


class Residuals(NamedTuple):
    """Ratings less the forcing, the person's mean, and their condition's mean at that time.

    `grid` has them at common times, and 0 where a person was not reporting. `time` and `value` have each one's own.
    """

    grid: Grid
    time: list[Float[np.ndarray, " reports"]]
    value: list[Float[np.ndarray, " reports"]]


def summarise_together(
    forcing: Float[np.ndarray, " reports"], prepared: Prepared
) -> tuple[dict | None, list[str | None]]:
    """The `together` of a summary, and each group's leader where one can be named. Sham groups need two real ones."""
    group, condition = (x[: len(prepared.used)] for x in (prepared.data.group, prepared.data.condition))
    left, in_company = _residuals(forcing, prepared), np.bincount(group)[group] > 1
    if len(np.unique(group[in_company])) < 2 or not left.grid.any():
        return None, [None] * len(prepared.groups)
    correlation, shams = against_shams(left.grid[in_company], group[in_company], condition[in_company])
    found = {
        "correlation": correlation,
        "p_value": (1 + (shams >= correlation - 1e-12).sum()) / (1 + SHAMS),
        "sham": dict(zip(("median", "low", "high"), np.quantile(shams, (0.5, 0.025, 0.975)), strict=True)),
    }
    names = prepared.study.series["participant"].to_numpy()[prepared.used]
    return found, [None if x is None else names[x] for x in leaders(left, group)]


def against_shams(
    grid: Grid, group: Int[np.ndarray, " people"], condition: Int[np.ndarray, " people"]
) -> tuple[float, Float[np.ndarray, " shams"]]:
    """A member's correlation with the rest of their group; and the same with people shuffled within conditions."""
    order = np.lexsort((group, condition))
    grid, group, condition = grid[order], group[order], condition[order]
    starts = np.flatnonzero(np.diff(group, prepend=-1))
    sizes = np.diff(starts, append=len(group))

    def correlation(rows: Grid) -> float:
        rest = (np.repeat(np.add.reduceat(rows, starts), sizes, 0) - rows) / np.repeat(sizes - 1, sizes)[:, None]
        return float((rows * rest).sum() / (np.linalg.norm(rows) * np.linalg.norm(rest) or 1.0))

    rng = np.random.default_rng(0)
    shams = [correlation(grid[np.argsort(condition + rng.random(len(grid)))]) for _ in range(SHAMS)]
    return correlation(grid), np.array(shams)


def leaders(left: Residuals, group: Int[np.ndarray, " people"]) -> list[int | None]:
    """For each group, the member whose last report the others probably move towards.

    A regression on earlier reports weighs three kinds of group: no one is followed, all follow all, or all follow one.
    How common each kind is comes from the study, so that no one is named by chance where there are no leaders.
    """
    members = [np.flatnonzero(group == x) for x in range(group.max() + 1)]
    pairs = np.hstack([np.stack([x[:-1], x[1:]]) for x in left.value])
    memory = pairs[0] @ pairs[1] / (pairs[0] @ pairs[0] or 1.0)
    each = [_log_evidence(left, x, memory) if len(x) > 1 else np.zeros(3) for x in members]
    by_kind = np.array([[x[0], x[1], logsumexp(x[2:]) - np.log(len(x) - 2)] for x in each])
    chances = np.zeros_like(by_kind)
    for _ in range(50):  # Expectation-maximisation. A group is not evidence of its own kind's commonness.
        chances = softmax(by_kind + np.log(_KINDS + chances.sum(0) - chances), 1)
    named = [chance * softmax(x[2:]) for chance, x in zip(chances[:, 2], each, strict=True)]
    return [
        int(x[y.argmax()]) if y.max() > NAMED_ABOVE and len(x) > 1 else None
        for x, y in zip(members, named, strict=True)
    ]


def _log_evidence(
    left: Residuals, members: Int[np.ndarray, " members"], memory: float
) -> Float[np.ndarray, " 2+members"]:
    """That no one is followed, that all are, and that each member is."""
    # A row for each report but a person's first: what every member had last reported before it.
    time = np.concatenate([left.time[x][1:] for x in members])
    value = np.concatenate([left.value[x][1:] for x in members])
    is_own = np.repeat(np.eye(len(members)), [len(left.time[x]) - 1 for x in members], 0)
    last = np.stack([np.append(0.0, left.value[x])[np.searchsorted(left.time[x], time)] for x in members], 1)
    own, others = (last * is_own).sum(1), last * (1 - is_own)
    change = value - memory * own
    # Reports at one time share part of their surprise, which generalised least squares takes out.
    _, moment, company = np.unique(time, return_inverse=True, return_counts=True)
    variance, pairs = np.mean(change**2) + 1e-12, (company * (company - 1)).sum()
    products = (np.bincount(moment, change) ** 2).sum() - (change**2).sum()
    shared = np.clip(products / variance / max(pairs, 1), 0.0, _MOST_SHARED)
    taken = (1 - np.sqrt((1 - shared) / (1 - shared + company * shared))) / company

    def whitened(x: Float[np.ndarray, " rows"]) -> Float[np.ndarray, " rows"]:
        return (x - (taken * np.bincount(moment, x))[moment]) / np.sqrt(variance * (1 - shared))

    def of(pull: Float[np.ndarray, " rows"]) -> float:
        terms, rest = np.stack([_MEMORY_SD * whitened(own), _PULL_SD * whitened(pull)]), whitened(change - _PULL * pull)
        precision = np.eye(2) + terms @ terms.T
        explained = terms @ rest @ np.linalg.solve(precision, terms @ rest)
        return -0.5 * (rest @ rest - explained + np.linalg.slogdet(precision)[1])

    return np.array([of(x) for x in (0 * own, others.sum(1) / (len(members) - 1), *others.T)])


def _residuals(forcing: Float[np.ndarray, " reports"], prepared: Prepared) -> Residuals:
    cuts = np.flatnonzero(np.diff(prepared.cells[1])) + 1
    every, condition = prepared.study.time[prepared.used_reports()], prepared.data.condition[: len(prepared.used)]
    time, value = np.split(every, cuts), [x - x.mean() for x in np.split(prepared.ratings() - forcing, cuts)]
    longest, times = max(map(len, time)), np.unique(every)
    if len(times) > 1.5 * longest:
        times = np.linspace(every.min(), every.max(), min(longest, _MOST_TIMES))
    grid = pd.DataFrame([np.interp(times, *x, left=np.nan, right=np.nan) for x in zip(time, value, strict=True)])
    shared = grid.groupby(condition).transform("mean").fillna(0.0).to_numpy()
    value = [x - np.interp(t, times, row) for t, x, row in zip(time, value, shared, strict=True)]
    return Residuals((grid - shared).fillna(0.0).to_numpy(), time, value)


def about_together(summary: Mapping[str, Any]) -> list[str]:
    """One sentence, and another on leaders."""
    if not (found := summary.get("together")):
        return []
    opening = "Members moved together" if found["p_value"] < FOUND_BELOW else "Members did not clearly move together"
    told = (
        f"{opening}, beyond any forcing and what the study shares: a member's correlation with the rest of their "
        f"group is {found['correlation']:z.2f}, against {found['sham']['low']:z.2f} to {found['sham']['high']:z.2f} "
        f"in sham groups (p {p_value(found['p_value'])})."
    )
    return [" ".join([told, *members_named(summary["groups"], "leader", "The others' next reports probably followed")])]
