"""PsychoPy, Pavlovia and jsPsych, which write a row for every screen, whether or not it asks for a rating."""

import re

import numpy as np
import pandas as pd

from eoc_jax.readers.layout import Layout
from eoc_jax.readers.numerals import as_numbers
from eoc_jax.readers.options import Options
from eoc_jax.readers.record import Record, listed, names, quoted
from eoc_jax.readers.table import Column, Table, as_cells, as_text

_PSYCHOPY = re.compile(r"psychopyVersion|thisRow\.t|.*\.(started|thisN|thisTrialN|thisRepN)", re.I)
_IN_SECONDS = re.compile(r"thisRow\.t|.*\.(started|stopped)", re.I)
_ANSWER = re.compile(r"(.+)\.(?:response|rating|keys|text)", re.I)
_LIST_OF_ONE = re.compile(r"""\[\s*["']?([^\[\],"']*)["']?\s*\]""")
# Every jsPsych plugin puts its answer into one of these.
_SHARED_ANSWERS = ("response", "button_pressed", "key_press")
_PARTS_OF_A_TASK = ("task", "test_part", "trial_part", "question")


def logging_program(table: Table) -> str:
    """The program's name, or an empty string."""
    found = {column.name.lower() for column in table.columns}
    if "trial_type" in found and found & {"time_elapsed", "internal_node_id", "plugin_version"}:
        return "jsPsych"
    return "PsychoPy" if any(map(_PSYCHOPY.fullmatch, found)) else ""


def adapt_log(table: Table, program: str, record: Record) -> None:
    record.decided["format"] += f", from {program}"
    for column in table.columns:
        if program == "jsPsych":
            column.unit = "ms" if column.name.lower() == "time_elapsed" else column.unit
        elif _IN_SECONDS.fullmatch(column.name):
            column.unit = "s"
        elif answer := _ANSWER.fullmatch(column.name):
            column.alias = answer[1]
            column.cells = as_cells([_unlisted(cell) for cell in column.cells])


def keep_rating_screens(table: Table, layout: Layout, program: str, options: Options, record: Record) -> None:
    """Leave out the rows of other screens, and make sure that the rest answer one question."""
    ratings = layout.rating_columns
    rated = np.logical_or.reduce([column.filled for column in ratings])
    if layout.kind != "long" or not rated.any():
        return
    asked = rated
    if program == "PsychoPy":
        # A trial without an answer still has all else that the trials with one have.
        own = tuple(column.name.rpartition(".")[0] + "." for column in ratings)
        usual = [c.filled for c in table.columns if c not in ratings and not c.name.startswith(own)]
        asked = rated | np.logical_and.reduce([filled for filled in usual if filled[rated].all()])
    else:
        for rating in ratings:
            _check_one_question(table, rating, options, record)
    if not options.time_from_order and (options.origin or _shows_a_clock(layout.times[0])):
        asked = asked | layout.times[0].filled  # Time 0 may be on another screen.
    record.leave_out(table.rows[~asked], "a screen without the rating")
    table.keep(asked)


def _shows_a_clock(time: Column) -> bool:
    first = time.cells[time.filled][:1]
    return bool(first.size) and (":" in str(first[0]) or as_numbers(first)[0] >= 1e9)


def _unlisted(cell: object) -> object:
    """A keyboard that stores all keys writes `['3']`."""
    found = _LIST_OF_ONE.fullmatch(cell) if isinstance(cell, str) else None
    return found[1] or "None" if found else cell


def _check_one_question(table: Table, rating: Column, options: Options, record: Record) -> None:
    answered = rating.filled & (rating.cells.astype(object) != "null")
    settled = {name.lower() for name in options.columns_named}
    for column in table.columns:
        if (name := column.name.lower()) not in ("trial_type", *_PARTS_OF_A_TASK) or name in settled:
            continue
        answers = pd.Series(rating.cells[answered]).groupby(np.array([as_text(c) for c in column.cells[answered]]))
        if len(kinds := {str(kind): cells.to_numpy() for kind, cells in answers}) < 2:
            continue
        examples = [f"{quoted(kind)} ({names(pd.unique(cells), 3)})" for kind, cells in kinds.items()]
        mixed = f"column {quoted(rating.name)} holds answers of more than one {name}: {listed(examples, '; ', 8)}."
        # The number of a button is no position of a slider, but a slider may stand below a text or an image.
        devices = {kind.split("-", 1)[-1] for kind in kinds}
        if name == "trial_type" and rating.name.lower() in _SHARED_ANSWERS and len(devices) > 1 and not options.where:
            likeliest = max(kinds, key=lambda kind: _likelihood(kind, kinds[kind]))
            raise record.refusal(f"the {mixed} Choose with --where {name}=TYPE.", where=[f"{name}={likeliest}"])
        record.note(f"The {mixed} All were read. To choose, use --where {name}=VALUE.")


def _likelihood(kind: str, answers: np.ndarray) -> tuple[bool, bool, int]:
    """How much these trials look like ratings."""
    return not np.isnan(as_numbers(answers)).any(), bool(re.search("slider|conf|rat(e|ing)", kind)), len(set(answers))
