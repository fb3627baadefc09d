"""The parts of several files as one, joined by the roles of their columns and not by their names or order."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd

from eoc_jax.readers.columns import FILE, Pool
from eoc_jax.readers.layout import Layout
from eoc_jax.readers.limits import check_limit
from eoc_jax.readers.options import Options
from eoc_jax.readers.parts import Part
from eoc_jax.readers.record import FILE_STRIDE, Record, file_names, names, quoted
from eoc_jax.readers.table import Column, Table, constant
from eoc_jax.readers.times import unit_of_column
from eoc_jax.readers.vocabulary import counts_trials, plain
from eoc_jax.study import IDENTITY


def joined(parts: Sequence[Part], options: Options, whole: Record) -> Part:
    """A long table, whose row numbers tell the file."""
    whole.files = [part.record for part in parts]
    _check_alike(parts, options, whole)
    _join_records(whole)
    spellings: dict[str, str] = {}
    for part in parts:
        part.layout.ratings = {spellings.setdefault(plain(n), n): found for n, found in part.layout.ratings.items()}
    measures = list(spellings.values())
    check_limit("measures", len(measures), whole)
    # A wide table's points of time become rows, one point after another.
    blocks = [(index, part, point) for index, part in enumerate(parts) for point in range(len(part.layout.times))]
    lengths = [len(part.table.rows) for _, part, _ in blocks]
    check_limit("ratings", sum(lengths) * len(measures), whole)

    def join(columns: Sequence[Column | None]) -> Column:
        present = [column for column in columns if column and column.name] or [Column("", np.empty(0))]
        pairs = list(zip(columns, lengths, strict=True))
        cells = [column.cells if column else constant("", length) for column, length in pairs]
        titles = [c.titles if c and c.titles is not None else constant(c.name if c else "", n) for c, n in pairs]
        labels = {code: label for column in present for code, label in column.value_labels.items()}
        return Column(present[0].name, _end_to_end(cells), value_labels=labels, titles=np.concatenate(titles))

    roles = [role for role in IDENTITY if any(role in part.layout.identity for part in parts)]
    identity = {role: join([part.layout.identity.get(role) for _, part, _ in blocks]) for role in roles}
    time = join([part.layout.times[point] for _, part, point in blocks])
    time.unit = _shared_unit(parts, whole)
    ratings = {
        name: [
            join(
                [part.layout.ratings[name][point] if name in part.layout.ratings else None for _, part, point in blocks]
            )
        ]
        for name in measures
    }
    layout = Layout("long", identity, [time], ratings, has_parts=any(part.layout.has_parts for part in parts))
    if parts[0].layout.measure_column:
        layout.measure_column = join([part.layout.measure_column for _, part, _ in blocks])
    if options.schedule:
        layout.schedule_name = parts[0].layout.schedule_name
        layout.schedule = [join([part.layout.schedule[point] for _, part, point in blocks])]
    if options.onset:
        layout.onset = join([part.layout.onset for _, part, _ in blocks])
    for index, name in enumerate(parts[0].layout.covariates):
        layout.covariates[name] = join([list(part.layout.covariates.values())[index] for _, part, _ in blocks])
    for name in measures:
        if lacking := [part.record.name_among_files for part in parts if name not in part.layout.ratings]:
            whole.note(f"There is no column of {name} in {file_names(lacking, 4)}.")
    columns = [*identity.values(), time, *layout.rating_columns, *filter(None, [layout.measure_column, layout.onset])]
    columns += [*layout.schedule, *layout.covariates.values()]
    rows = np.concatenate([index * FILE_STRIDE + part.table.rows for index, part, _ in blocks])
    table = Table(columns, rows, padded=all(part.table.padded for part in parts))
    return Part(table, layout, whole, sum(part.rows for part in parts), max(parts, key=lambda part: part.rows))


def check_shared_people(occasions: pd.DataFrame, who: pd.DataFrame, by_order: bool, record: Record) -> None:
    """Two runs under one name must not pass for one series. `occasions` are those with a rating of one measure."""
    found = occasions.assign(file=occasions["row"] // FILE_STRIDE).groupby(["person", "file"])
    spans = found["time"].agg(["min", "max"]).assign(place=found["time"].idxmin()).reset_index()
    spans["alone"] = ~spans["file"].duplicated(keep=False)
    spans = spans[spans["person"].duplicated(keep=False)].sort_values(["person", "min"])
    if spans.empty:
        return
    overlaps = spans["min"] <= spans.groupby("person")["max"].shift()
    clashes = spans[overlaps & spans["alone"] & spans.groupby("person")["alone"].shift(fill_value=False)]
    first = (spans if clashes.empty else clashes).iloc[0]
    files = [record.files[index].name_among_files for index in spans["file"][spans["person"] == first["person"]]]
    person = quoted(who["participant"].iloc[int(first["place"])])
    remedy = "If those are different runs or people, use --participant file, or move the surplus file away."
    if not clashes.empty:
        message = f"{person} has ratings for the same span of time in {file_names(files, 4)}. {remedy}"
        raise record.refusal(message, participant=FILE)
    order = ", in the order of the files' names" * by_order
    people = names(who["participant"].iloc[spans["place"]].unique(), 4)
    record.note(
        f"The series of {people} come from more than one file{order}: that of {person} from "
        f"{file_names(files, 4)}. {remedy}"
    )


def _end_to_end(vectors: list[np.ndarray]) -> np.ndarray:
    if all(vector.dtype != object for vector in vectors):
        return np.concatenate(vectors)
    return np.concatenate([v if v.dtype == object else np.where(np.isnan(v), "", v.astype(object)) for v in vectors])


def _check_alike(parts: Sequence[Part], options: Options, whole: Record) -> None:
    if options.participant not in (None, FILE) and all(r.decided.get("named_by_file") for r in whole.files):
        raise whole.refusal(
            f"--participant {quoted(options.participant)} is absent or empty in every file. "
            "Correct it, or leave it out to name each person by their file.",
            participant=None,
        )
    for name in options.ignore:
        pools = (Pool(part.table, part.record) for part in parts)
        if not any(pool.named(name) or pool.family("", name) for pool in pools):
            raise whole.refusal(f"--ignore {quoted(name)} is not among the columns of any file. Correct it.")
    examples = {part.layout.measure_column is None: part.record.name_among_files for part in parts}
    if len(examples) > 1:
        raise whole.refusal(
            f"{examples[False]!r} has a column that names the measure, and {examples[True]!r} has not. "
            "Give all files one layout."
        )
    # `trial` in one file and `time` in another do not count the same thing.
    kinds = {counts_trials(part.layout.times[0].name): part for part in parts if part.layout.kind == "long"}
    if len(kinds) > 1:
        shown = [f"{quoted(p.layout.times[0].name)} in {p.record.name_among_files!r}" for p in kinds.values()]
        raise whole.refusal(f"the times come from unlike columns, {' and '.join(shown)}. Choose one with --time.")


def _shared_unit(parts: Sequence[Part], whole: Record) -> str:
    units = {unit_of_column(column): part.record.name_among_files for part in parts for column in part.layout.times}
    units.pop("", None)
    if len(units) > 1:
        shown = " and ".join(f"{unit} in {file!r}" for unit, file in units.items())
        raise whole.refusal(f"the times are in different units, {shown}. Use one.")
    return next(iter(units), "")


def _join_records(whole: Record) -> None:
    decided, records = whole.decided, whole.files
    decided["files"] = [record.name_among_files for record in records]
    for key, joint in (("format", "; "), ("layout", "; "), ("encoding", ", "), ("separator", "s or ")):
        if found := dict.fromkeys(record.decided[key] for record in records if key in record.decided):
            decided[key] = joint.join(found)
    decided["encoding_guessed"] = any(record.decided.get("encoding_guessed") for record in records)
    decided["declared_missing"] = dict(
        sum((Counter(r.decided.get("declared_missing", {})) for r in records), Counter())
    )
    decided["ignored_columns"] = list(dict.fromkeys(name for r in records for name in r.decided["ignored_columns"]))
    for key in ("columns", "rating_columns"):
        by_role: dict[str, dict[str, None]] = defaultdict(dict)
        for role, columns in (item for record in records for item in record.decided[key].items()):
            by_role[role] |= dict.fromkeys(columns)
        decided[key] = {role: list(columns) for role, columns in by_role.items()}
    alike: dict[str, list[tuple[str, str]]] = defaultdict(list)
    for index, record in enumerate(records):
        for reason, rows in record.left_out.items():
            whole.leave_out((index * FILE_STRIDE + row for row in rows), reason)
        for note in record.notes:
            alike[re.split(r"[\d'\"]", note)[0]].append((record.name_among_files, note))
    for found_notes in alike.values():
        first, *others = dict.fromkeys(name for name, _ in found_notes)
        likewise = f", and likewise in {file_names(others, 3)}" if others else ""
        for text in dict.fromkeys(text for name, text in found_notes if name == first):
            whole.note(f"In {first!r}{likewise}: {text}")
