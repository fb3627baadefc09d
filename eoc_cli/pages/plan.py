"""The page and the tables of `eoc plan`."""

import math
from typing import Any

import pandas as pd

from eoc_cli.pages.page import Figure, draw, render
from eoc_cli.records import to_json
from eoc_cli.tables import csv_text
from inference.planning.answer import Plan
from inference.results.storage import versions
from inference.results.wording import number

PAGE = "plan.html"
_CAPTIONS = {
    "power": "How often a study with the forcing ends in the verdict 'forcing'. Bars are 95% intervals.",
    "false_alarm": "How often a study with no forcing ends in that verdict too. Bars are 95% intervals.",
    "onset_width": "The mean width of the 95% interval of the typical onset. Bars are two standard errors.",
}
NAMES = (PAGE, "plan.csv", "replicates.csv", "plan.json", *(f"figures/{name}.svg" for name in _CAPTIONS))


def build(plan: Plan) -> dict[str, str]:
    """Every file of a plan, by name."""
    summary, table = plan.summary(), plan.to_frame()
    figures = [_figure(plan, name) for name in _CAPTIONS]
    page = render(
        "plan.html",
        title="How many people, and how many reports each?",
        simulated=True,
        summary=summary,
        rows=[_row(row) for _, row in table.iterrows()],
        figures=figures,
        assumed=_assumed(summary["assumptions"]),
        **summary["assumptions"],
    )
    return {drawn.name: drawn.svg for drawn in figures} | {
        "plan.csv": csv_text(table),
        "replicates.csv": csv_text(plan.replicates),
        "plan.json": to_json({"versions": versions(), **summary}),
        PAGE: page,
    }


def _figure(plan: Plan, name: str) -> Figure:
    return draw(
        f"figures/{name}.svg",
        lambda canvas: plan.plot(name, ax=canvas.subplots()),
        alt=f"{_CAPTIONS[name].partition('. ')[0]}, by people and reports. The table gives the numbers.",
        caption=_CAPTIONS[name],
    )


def _row(row: pd.Series) -> list[str]:
    def rate(name: str) -> str:
        if math.isnan(row[name]):
            return "unknown"
        parts = [row[name + end] for end in ("", "_mcse", "_low", "_high")]
        return "{:.0%}\xa0±\xa0{:.0%} ({:.0%}\xa0to\xa0{:.0%})".format(*parts)

    width, error = row["onset_width"], row["onset_width_mcse"]
    if math.isnan(error):
        onset = "unknown" if math.isnan(width) else f"{number(width, width)} (one study)"
    else:
        onset = f"{number(width, error)} ± {number(error, error)}"
    return [
        f"{row['people']:.0f} × {row['reports']:.0f}",
        rate("power"),
        *([rate("contrast_power")] if "contrast_power" in row else []),
        rate("false_alarm"),
        onset,
        f"{row['not_converged']:.0f} and {row['not_converged_null']:.0f}",
    ]


def _assumed(assumptions: dict[str, Any]) -> list[tuple[str, str]]:
    """The forcing and the ratings that were simulated, in words."""
    unit = f" {assumptions['time_unit']}".rstrip()
    if pilot := assumptions.get("pilot"):
        spans = {"prevalence": "{median:.0%} ({low:.0%} to {high:.0%})"}
        told = {
            x: spans.get(x, "{median:.3g} ({low:.3g} to {high:.3g})").format(**pilot[x]) for x in (*spans, "p", "m")
        }
        people = f"{pilot['people']} {'simulated ' * pilot['simulated']}people"
        return [
            ("Pilot", f"{pilot['measure']} of {people}, with the verdict '{pilot['verdict']}'"),
            ("Share forced", told["prevalence"]),
            ("Drop, p", f"{told['p']} points"),
            ("Onset, m", told["m"] + unit),
        ]
    design = assumptions["design"]
    chance = design["prevalence"]
    shares = [f"{x:.0%} in {name}" for name, x in chance.items()] if isinstance(chance, dict) else [f"{chance:.0%}"]
    sizes = design.get("group_size")
    sizes = sizes and " to ".join(f"{x:g}" for x in (sizes if isinstance(sizes, list) else [sizes]))

    habits = [
        f"{name} {design[name]:g}" for name in ("wild", "shifts", "items", "practice", "fatigue") if design.get(name)
    ]

    def varying(name: str, value: float | dict[str, float], unit: str) -> str:
        spread, each = design.get(f"{name}_sd"), value if isinstance(value, dict) else {"": value}
        return ", ".join(f"{x:g}{unit}" + f" for {key}" * bool(key) for key, x in each.items()) + (
            "" if spread is None else f", with a standard deviation of {spread:g}"
        )

    times = [
        ("Onset, m", varying("m", design.get("m", design["duration"] / 2), unit)),
        ("End, n", f"{design['n']:g}{unit}" if "n" in design else "never"),
    ]
    if "schedule" in design:
        blocks = ", ".join(x if isinstance(x, str) else f"{x:g}" for x in design["schedule"])
        times = [("Schedule", f"blocks of {blocks}" + ", in an order of each person's own" * bool(design["shuffle"]))]
    units = {"relaxation_time": unit, "period": unit, "damping": ""}
    dynamics = [f"{name.replace('_', ' ')} {design[name]:g}{x}" for name, x in units.items() if name in design]
    within = f"everyone takes part in all, with a stability of {design['stability']:g}"
    return [
        ("Discussion", f"{design['duration']:g}{unit}, " + (f"in groups of {sizes}" if sizes else "no groups")),
        ("Share forced", ", ".join(shares)),
        ("Drop, p", varying("p", design["p"], " points")),
        *([("Kick", varying("kick", design["kick"], " points"))] if design.get("kick") else []),
        *times,
        *([("Dynamics", ", ".join(dynamics))] if dynamics else []),
        ("Sets in", f"with a width of {design['width']:g}{unit}" if design["width"] else "at once"),
        *([("Conditions", within)] if design["same_people"] else []),
        *(("Covariate", "{name}: p {p}, chance {chance}".format(**x)) for x in design.get("covariates", ())),
        ("Scale", "{:g} to {:g}".format(*design["scale"]) + f", in steps of {design['step']:g}" * bool(design["step"])),
        ("Noise", f"a standard deviation of {design['noise']:g} points, and slow drift of {design['drift']:g}"),
        *([("Habits", ", ".join(habits))] if habits else []),
    ]
