"""`Study.reading` in plain words."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any

from eoc_jax.readers.record import counted, file_names, listed, names, quoted


def describe(reading: Mapping[str, Any]) -> list[tuple[str, str]]:
    """How a file was read, as (topic, text) pairs. A topic may repeat."""
    simulated = [("Data", "simulated")] if reading.get("simulated") else []
    if "layout" not in reading:
        return simulated
    return [
        *simulated,
        *_file(reading),
        *_columns(reading),
        *_contents(reading),
        *_design(reading),
        *_omissions(reading),
    ]


def _file(reading: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    yield "File", reading["file"]
    if "files" in reading:
        yield "Files", file_names(reading["files"], 6)
    for name, cause in reading.get("files_left_out", {}).items():
        yield "Not read", f"{name!r}: {cause}"
    details = [reading["format"]]
    if "sheet" in reading:
        details.append(f"{'data frame' if reading['format'][0] == 'R' else 'sheet'} {quoted(reading['sheet'])}")
    if "separator" in reading:
        details.append(f"separated by {reading['separator']}s")
    details += [f"decimal {mark}" for mark in reading.get("decimal_marks", ())]
    if "header_row" in reading:
        header = range(reading["header_row"], reading["header_row"] + reading["header_rows"])
        details.append(f"header in {_rows(header)}")
    yield "Format", ", ".join(details)
    if "encoding" in reading:
        yield "Encoding", reading["encoding"] + (" (a guess)" if reading["encoding_guessed"] else "")
    yield "Layout", reading["layout"]


def _columns(reading: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    roles = [*reading["columns"].items(), *reading["rating_columns"].items()]
    yield "Columns", "; ".join(f"{role} from {names(columns, 4)}" for role, columns in roles)
    for name, formula in reading.get("derived", {}).items():
        yield "Derived", f"{name} = {formula}"
    if reading["ignored_columns"]:
        yield "Not used", names(reading["ignored_columns"], 100)


def _contents(reading: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    first, last = reading["time_range"]
    unit = reading["time_unit"] or "(unit not stated)"
    yield "Time", f"{first:.10g} to {last:.10g} {unit}, read from {reading['time_form']}"
    if reading["origins"]:
        yield "Time 0", f"{reading['origin']}: {listed(reading['origins'])}"
    yield "Counts", ", ".join(counted(count, noun[:-1]) for noun, count in reading["counts"].items())
    for name, measure in reading["measures"].items():
        text = f"{name}: {counted(measure['reports'], 'report')} in {counted(measure['series'], 'series')}"
        if measure["reports"]:
            each = " to ".join(map(str, sorted({measure["fewest_reports"], measure["most_reports"]})))
            source = "as stated" if measure["scale_stated"] else "the lowest and highest rating"
            text += f" ({each} each); scale {measure['scale'][0]:g} to {measure['scale'][1]:g}, {source}"
        if missing := reading["missing_ratings"].get(name):
            text += f"; {missing:,} missing"
        yield "Measure", text


def _design(reading: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    if schedule := reading.get("schedule"):
        levels, baseline = schedule["levels"], schedule["baseline"]
        if baseline is None:
            yield "Schedule", f"{schedule['column']}: levels from {levels[0]:g} to {levels[1]:g}"
        else:
            kinds = names(kind for kind in levels if kind != baseline)
            yield "Schedule", f"{schedule['column']}: {kinds} against {quoted(baseline)}"
    if onsets := reading.get("onsets"):
        never = f"; never for {onsets['never']:,}" * bool(onsets["never"])
        yield "Onsets", "{}: from {:g} to {:g}".format(onsets["column"], *onsets["range"]) + never
    for name, found in reading.get("covariates", {}).items():
        held = "numbers from {:g} to {:g}".format(*found["range"]) if "range" in found else names(found["categories"])
        yield "Covariate", f"{name}: {held}" + (f"; {found['missing']:,} missing" if found["missing"] else "")
    if "same_people" in reading:
        yield (
            "Conditions",
            f"an identifier in several is {'one person' if reading['same_people'] else 'a new person in each'}",
        )


def _omissions(reading: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    if reading["missing_codes"]:
        yield "Missing codes", names(reading["missing_codes"])
    if declared := reading.get("declared_missing"):
        yield (
            "Missing codes",
            "as the file declares: " + listed([f"{n} in {quoted(c)}" for c, n in declared.items()]),
        )
    ties = reading["ties"]
    if ties["rows"]:
        yield "Same time", f"{'kept' if ties['rule'] == 'keep' else 'left out'}: {_places(ties)}"
    for entry in reading["left_out"]:
        yield "Left out", f"{entry['reason']}: {_places(entry)}"
    if not reading["left_out"]:
        yield "Left out", "nothing"
    # The last note sums up the rows left out, which stand above in full.
    for note in reading["notes"][: -1 if reading["left_out"] else None]:
        yield "Note", note


def _places(entry: Mapping[str, Any]) -> str:
    if "files" not in entry:
        return _rows(entry["rows"])
    return listed([f"{_rows(rows)} of {name!r}" for name, rows in entry["files"].items()], "; ")


def _rows(rows: Sequence[int]) -> str:
    """Such as `rows 3, 7-9`."""
    runs = ([row for _, row in run] for _, run in groupby(enumerate(rows), lambda pair: pair[1] - pair[0]))
    text = ", ".join(str(run[0]) if len(run) == 1 else f"{run[0]}-{run[-1]}" for run in runs)
    return f"row{'s' * (len(rows) > 1)} {text}"
