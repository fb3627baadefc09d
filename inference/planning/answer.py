"""What `plan` returns: the tables, the smallest design that will do, and how sure that is."""

import copy
import html
import math
from typing import TYPE_CHECKING, Any

import pandas as pd

from inference.planning.preregistration import preregistration
from inference.planning.rates import design_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TOLERABLE_ALARMS = 0.05


class Plan:
    """The result of `plan`. It prints as its answer in a few sentences."""

    def __init__(self, replicates: pd.DataFrame, assumptions: dict[str, Any]) -> None:
        self._replicates, self._assumptions = replicates, assumptions
        self._table, self._wanted = design_table(replicates), assumptions["power"]

    def to_frame(self) -> pd.DataFrame:
        """A row a design, the fewest ratings in all first."""
        return self._table.copy()

    @property
    def replicates(self) -> pd.DataFrame:
        """A row for each simulated study, with its verdict."""
        return self._replicates.copy()

    def summary(self) -> dict[str, Any]:
        """The answer as plain JSON.

        `smallest` is the first design whose estimated power is enough, and `smallest_sure` the first whose
        whole 95% interval is. Each holds `people` and `reports`, or is None. `converged` is False where runs
        that did not converge could change `smallest`, or leave a design without a false-alarm rate.
        `preregistration` is a paragraph for the first design with enough power, for a contrast too, or None.
        """
        return {
            "smallest": _place(self._first(self._table["power"])),
            "smallest_sure": _place(self._first(self._table["power_low"])),
            "converged": self._converged(),
            "answer": self._answer() + self._about_contrast(),
            "preregistration": self._preregistration(),
            "warnings": self._warnings(),
            "assumptions": copy.deepcopy(self._assumptions),
        }

    def plot(self, quantity: str = "power", *, ax: "Axes | None" = None) -> "Axes":
        """Draw `power`, `false_alarm` or `onset_width` against people, a line for each number of reports."""
        from inference.planning.plots import plot_plan

        return plot_plan(self._table, quantity, self._wanted, self._assumptions["time_unit"], ax)

    def __repr__(self) -> str:
        return "\n".join([*self._answer(), *self._about_contrast(), *(f"Caution: {text}" for text in self._warnings())])

    def _repr_html_(self) -> str:
        lines = "".join(f"<p>{html.escape(line)}</p>" for line in repr(self).splitlines())
        return lines + self._table.to_html(index=False, float_format="{:.3g}".format, na_rep="")

    def _first(self, power: pd.Series) -> pd.Series | None:
        enough = self._table[power >= self._wanted - 1e-12]
        return enough.iloc[0] if len(enough) else None

    def _converged(self) -> bool:
        table = self._table
        at_best = self._first(table["power"] + table["not_converged"] / table["replicates"])
        return _place(at_best) == _place(self._first(table["power"])) and bool(table["false_alarm"].notna().all())

    def _answer(self) -> list[str]:
        table, wanted = self._table, f"{100 * self._wanted:g}%"
        smallest, sure, possible = (self._first(table[name]) for name in ("power", "power_low", "power_high"))
        if (table["not_converged"] == table["replicates"]).all():
            return ["No study with forcing converged, so there is no answer yet."]
        if smallest is None:
            best = table.iloc[int(table["power"].argmax())]
            advice = "Try more people or more reports."
            if possible is not None:
                advice = f"Monte Carlo error leaves room for {wanted}: try more replicates, and larger designs."
            return [f"No design tried reaches {wanted} power.", f"The best is {_with_power(best)}. {advice}"]
        reaches = "reaches" if _place(sure) == _place(smallest) else "seems to reach"
        lines = [f"The smallest design tried that {reaches} {wanted} power is {_with_power(smallest)}."]
        if sure is None:
            # Even with no miss, the exact interval's low end is 0.025 ** (1 / replicates).
            fewest = math.ceil(math.log(0.025) / math.log(self._wanted))
            hint = f" (that takes {fewest} at the very least)" if smallest["replicates"] < fewest else ""
            lines.append(
                f"That is not yet sure: no design's whole interval is above {wanted}. Run more replicates{hint}."
            )
        elif sure.name != smallest.name:
            lines.append(f"Its true power may be below {wanted}. The smallest safe choice is {_with_power(sure)}.")
        if possible is not None and possible.name != smallest.name:
            lines.append(f"Within Monte Carlo error, a smaller design may do too: {_with_power(possible)}.")
        return lines

    def _about_contrast(self) -> list[str]:
        if "contrast" not in self._assumptions:
            return []
        power, wanted = self._table["contrast_power"], f"{100 * self._wanted:g}%"
        opening = "For the difference between {} and {}".format(*self._assumptions["contrast"])
        if (row := self._first(power)) is not None:
            return [f"{opening}, the smallest design with {wanted} power is {_with_power(row, 'contrast_power')}."]
        best = _with_power(self._table.iloc[int(power.argmax())], "contrast_power")
        return [f"{opening}, no design tried reaches {wanted} power. The best is {best}."]

    def _preregistration(self) -> str | None:
        row = self._first(self._table.filter(["power", "contrast_power"]).min(axis=1))
        return None if row is None else preregistration(row, self._assumptions)

    def _warnings(self) -> list[str]:
        table, texts = self._table, []
        if lost := int((self._replicates["verdict"] == "not converged").sum()):
            texts.append(
                f"{lost} of the {len(self._replicates)} simulated studies did not converge. None of them counts as "
                "finding the forcing, or as avoiding a false alarm."
                + ("" if self._converged() else " They could change the answer: allow more draws.")
            )
        texts += [
            f"With {_named(row)}, more than {_TOLERABLE_ALARMS:.0%} of studies without forcing raise a false alarm."
            for _, row in table[table["false_alarm_low"] > _TOLERABLE_ALARMS].iterrows()
        ]
        pilot = self._assumptions.get("pilot")
        if pilot and pilot["verdict"] != "forcing":
            texts.append(
                f"The pilot's verdict is '{pilot['verdict']}'. The plan supposes that there is some forcing, and "
                "takes its strength and timing largely from the priors. Plan for an assumed forcing too."
            )
        if not pilot and not self._assumptions["design"]["drift"]:
            texts.append("The simulated ratings do not drift. Real ones may, which costs power: try some drift too.")
        return texts


def _place(row: pd.Series | None) -> dict[str, int] | None:
    return None if row is None else {name: int(row[name]) for name in ("people", "reports")}


def _named(row: pd.Series) -> str:
    return f"{row['people']:.0f} people with {row['reports']:.0f} reports each"


def _with_power(row: pd.Series, name: str = "power") -> str:
    power, low, high = (row[name + end] for end in ("", "_low", "_high"))
    return f"{_named(row)} (power {power:.0%}, 95% interval {low:.0%} to {high:.0%})"
