"""Several files, or a folder of them, as one study."""

import glob
import os
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import takewhile
from pathlib import Path

from eoc_jax.errors import InputError
from eoc_jax.readers.columns import Unclear
from eoc_jax.readers.formats.packing import uncompressed_name
from eoc_jax.readers.joining import joined
from eoc_jax.readers.limits import check_limit
from eoc_jax.readers.options import Options
from eoc_jax.readers.parts import Part, to_part
from eoc_jax.readers.record import NoRatings, Record, Refusal, counted, file_names, listed
from eoc_jax.readers.sources import check_size, read_file
from eoc_jax.study import natural_order

_SUFFIXES = {
    *(".csv", ".tsv", ".txt", ".dat", ".json", ".jsonl", ".ndjson", ".xlsx", ".xlsm", ".xls", ".ods"),
    *(".sav", ".zsav", ".dta", ".rds", ".rda", ".rdata", ".mat"),
}


def printable(path: str | os.PathLike[str]) -> str:
    return os.fsencode(path).decode(errors="replace")


def is_several(path: Path) -> bool:
    return os.path.isdir(path) or bool(_matches(path))


def read_files(given: Sequence[Path], options: Options) -> Part:
    """A file without ratings is named and left out. Any other fault refuses them all, and names every such file."""
    title = printable(given[0]) + (f" and {len(given) - 1:,} more" if len(given) > 1 else "")
    whole = Record(title, {"file": title.replace(printable(given[0]), printable(given[0].absolute().name), 1)})
    paths = _files(given, whole)
    for path, record in _with_records(paths):
        with suppress(Refusal):  # It is met again below.
            if path.is_file():  # A pipe can be read only once.
                check_size(path, record)
    parts: list[Part] = []
    failures: dict[str, Refusal] = {}
    for path, record in _with_records(paths):
        try:
            parts.append(to_part(read_file(path, options, record), options, record))
        except Refusal as error:
            failures[record.name_among_files] = error
    empty = {name: error for name, error in failures.items() if _has_no_ratings(error)}
    if faulty := {name: error for name, error in failures.items() if name not in empty}:
        raise _one_for_all(faulty, "Mend such a file, or move it away." if parts else "")
    if not parts:
        raise _one_for_all(empty, "")
    if empty:
        whole.decided["files_left_out"] = {name: _cause(error) for name, error in empty.items()}
        by_cause = defaultdict(list)
        for name, cause in whole.decided["files_left_out"].items():
            by_cause[cause].append(name)
        causes = [f"{file_names(files, 50)} ({cause})" for cause, files in by_cause.items()]
        whole.note(f"{counted(len(empty), 'file')} gave no ratings, and no series: {listed(causes, '; ')}.")
    return joined(parts, options, whole)


def _files(given: Sequence[Path], whole: Record) -> list[Path]:
    paths: dict[str, Path] = {}
    for item in given:
        for path in _in_folder(item, whole) if os.path.isdir(item) else _matches(item) or [item]:
            if paths.setdefault(os.path.realpath(path), path) is not path:
                whole.note(f"{printable(path)!r} was named twice, and read once.")
            check_limit("files", len(paths), whole)
    return sorted(paths.values(), key=lambda path: natural_order(str(path)))


def _matches(pattern: Path) -> list[Path]:
    """Windows' shells leave a star to the program."""
    if "*" not in str(pattern) or os.path.lexists(pattern):
        return []
    return [Path(found) for found in glob.glob(glob.escape(str(pattern)).replace("[*]", "*")) if os.path.isfile(found)]


def _in_folder(folder: Path, whole: Record) -> list[Path]:
    """The data files. Only a folder without any is searched deeper, since `pilot/` may lie beside the real ones."""
    found: list[Path] = []
    others: list[str] = []
    pending = [folder]
    while pending:
        try:
            entries = [path for path in pending.pop().iterdir() if not path.name.startswith((".", "~$"))]
        except OSError as error:
            raise whole.refusal(f"{error.filename} cannot be opened ({error.strerror}). Check its rights.") from None
        data = {path for path in entries if _suffix(path) in _SUFFIXES and _is_file_or_broken_link(path)}
        deeper = {path for path in entries if not data and os.path.isdir(path) and not path.is_symlink()}
        found += data
        pending += deeper
        others += [printable(path.relative_to(folder)) for path in entries if path not in data and path not in deeper]
        check_limit("files", len(found) + len(pending), whole)
    others.sort(key=natural_order)
    if not found:
        raise InputError(
            f"{printable(folder)}: this folder holds no data files{f', only {file_names(others, 5)}' * bool(others)}. "
            "Name the folder that holds them, or list the files themselves."
        )
    if others:
        whole.decided.setdefault("not_data_files", []).extend(others)
        kinds = Counter(_suffix(Path(name)) for name in others)
        # One of each kind first, so that a stray file does not hide behind a hundred logs.
        shown = sorted(others, key=lambda name: kinds[_suffix(Path(name))])
        whole.note(f"Not read, since they are folders or not named as data files: {file_names(shown, 6)}.")
    return found


def _is_file_or_broken_link(path: Path) -> bool:
    return os.path.isfile(path) or not os.path.exists(path)


def _suffix(path: Path) -> str:
    return Path(uncompressed_name(path.name)).suffix.lower()


def _with_records(paths: Sequence[Path]) -> Iterator[tuple[Path, Record]]:
    """Each file's record, which knows the size of those before it."""
    absolute = [Path(os.path.abspath(path)).parts for path in paths]
    levels = zip(*(parts[:-1] for parts in absolute), strict=False)
    shared = len(list(takewhile(lambda level: len(set(level)) == 1, levels)))
    size: Counter[str] = Counter()
    for path, full in zip(paths, absolute, strict=True):
        name = printable("/".join(full[shared:]))
        record = Record(printable(path), size_before=size, name_among_files=name)
        yield path, record
        size = size + record.size


def _has_no_ratings(error: Refusal) -> bool:
    return isinstance(error, NoRatings) or (isinstance(error, Unclear) and error.no_ratings)


def _cause(error: Refusal) -> str:
    return str(error).partition(": ")[2].partition(". ")[0]


def _one_for_all(failures: dict[str, Refusal], remedy: str) -> Refusal:
    """The refusal that says most, with the names of the other files."""
    name = max(failures, key=lambda name: error.table.size if isinstance(error := failures[name], Unclear) else 0)
    others = [other for other in failures if other != name]
    alike = all(_cause(failures[other]) == _cause(failures[name]) for other in others)
    more = f"{'The same goes for' if alike else 'There are faults too in'} {file_names(others)}." if others else ""
    failures[name].args = (" ".join(filter(None, [str(failures[name]), more, remedy])),)
    return failures[name]
