"""Counting what was read, and the last checks on the study as a whole."""

import numpy as np

from eoc_jax.readers.limits import check_limit
from eoc_jax.readers.record import Record, names
from eoc_jax.study import Study, labels


def take_census(study: Study, rows: int, record: Record) -> None:
    series = study.series
    if not study.value.size:
        reasons = "; ".join(record.left_out) or "empty cells"
        raise record.refusal(f"no rating with a time is left ({reasons}). Check the columns and the options.")
    check_limit("reports in one series", series["reports"].max(), record)
    if (empty := (series["reports"] == 0).to_numpy()).any():
        record.note(f"Series without any rating: {names(dict.fromkeys(np.array(labels(series))[empty]), 4)}.")
    if series["reports"].max() == 1 < len(series):
        record.note("No series has more than one report. Check the column of participants (--participant).")
    measures = {}
    for name in study.measures:
        part = study.select(name)
        measures[name] = {
            "series": len(part),
            "reports": len(part.value),
            "fewest_reports": int(part.series["reports"].min()),
            "most_reports": int(part.series["reports"].max()),
            "scale": list(part.scale(name)),
            "scale_stated": name in study.stated_scales,
        }
    counts = {role + "s": int(series[role].nunique()) for role in ("group", "condition") if role in series}
    people = int(study.person.max()) + 1
    files = {"files": len(record.files)} if record.files else {}
    record.decided.update(
        counts={**files, "rows": rows, "participants": people, **counts},
        time_range=[float(study.time.min()), float(study.time.max())],
        measures=measures,
    )
