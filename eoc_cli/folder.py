"""The output folder, which holds one run's results or the next's, and never some of each.

`manifest.json` lists the files that eoc wrote, with their checksums. No other file is ever replaced or
removed. New files are written under `.eoc/draft`. One rename, to `.eoc/ready`, commits them; then the old
files move aside and the new ones move in. If one is open in another program, every move is undone. Either way,
the next command completes a last step that was cut short.
"""

import errno
import hashlib
import os
import shutil
import signal
import sys
import threading
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path, PureWindowsPath

from filelock import FileLock, Timeout

from eoc_cli.records import checksum, read_json, reporting_damage, to_json
from eoc_jax.errors import InputError
from eoc_jax.open_files import FileInUse, move, move_all

MANIFEST, SUMMARY = "manifest.json", "summary.json"
_WORK = ".eoc"
_WINDOWS_LONGEST_PATH = 247  # Of a folder; a file may have 12 more.

# Text, bytes, or a file that is already written: one of the folder's own, or one in its `checkpoints`.
Content = str | bytes | Path


class Folder:
    """An output folder that this process holds. `open_folder` makes one.

    Attributes:
        path: Where it is.
        files: The checksum of each file that eoc wrote there, by its name with forward slashes.
        checkpoints: A hidden folder for finished parts of a run, which outlasts an interruption.
    """

    def __init__(self, path: Path, kind: str, inputs: Sequence[Path]) -> None:
        self.path, self._kind, self._inputs = path, kind, inputs
        self.checkpoints, self._draft, self._ready = (path / _WORK / x for x in ("checkpoints", "draft", "ready"))
        self._aside = path / _WORK / "replaced"
        if (self._ready / MANIFEST).exists():
            self._move_in()
        held, self.files = _read_manifest(path)
        if held not in (None, kind):
            raise InputError(f"{path}: holds the results of another command, eoc {held}. Choose another folder.")
        for leftover in (self._draft, self._ready, self._aside):
            shutil.rmtree(leftover, ignore_errors=True)
        self.checkpoints.mkdir(exist_ok=True)

    def is_intact(self, name: str) -> bool:
        """Whether eoc wrote this file, and it has not changed since."""
        return name in self.files and _holds(self.path / name, self.files[name])

    def claim(self, names: Iterable[str]) -> None:
        """Refuse, before the work, if these files cannot take the place of the earlier results."""
        wanted = dict.fromkeys([*names, *self.files])
        for parent in {parent for name in wanted for parent in Path(name).parents}:
            place = self.path / parent
            in_the_way = not place.is_dir() or (place.is_symlink() and place != self.path)
            if os.path.lexists(place) and (in_the_way or not os.access(place, os.W_OK | os.X_OK)):
                raise InputError(f"{place}: is not a plain folder that can be written. Move it, or choose another.")
        # On a disk that ignores case, CI.nc is in the way of ci.nc, and will go.
        own = {name.casefold(): name for name in self.files}
        for name in wanted:
            file, twin = self.path / name, own.get(name.casefold(), name)
            if not os.path.lexists(file) or (name not in self.files and twin != name and self._same(file, twin)):
                continue
            if any(self._same(given.absolute(), name) for given in self._inputs):
                raise InputError(f"{file}: is the input, and the results would replace it. Choose another folder.")
            if not self.is_intact(name):
                cause = "was changed or damaged after eoc wrote it" if name in self.files else "was not written by eoc"
                raise InputError(f"{file}: {cause}, so eoc leaves it alone. Move it away, or choose another folder.")

    def publish(self, contents: Mapping[str, Content]) -> None:
        """Make these the folder's results, in place of all the earlier ones."""
        try:
            # A summary moves in last and goes first, so a folder that has one has all the rest.
            order = sorted(contents, key=lambda name: (name == SUMMARY, name))
            files = {name: self._write(name, contents[name]) for name in order}
            self._write(MANIFEST, to_json({"command": self._kind, "files": files}))
            self.claim(contents)
            with uninterrupted():
                move(self._draft, self._ready)
                self._move_in()
        finally:
            shutil.rmtree(self._draft, ignore_errors=True)
        self.files = files

    def clear_checkpoints(self) -> None:
        """Forget the finished parts, once the results hold them."""
        shutil.rmtree(self.checkpoints, ignore_errors=True)
        self.checkpoints.mkdir(exist_ok=True)

    def _same(self, file: Path, name: str) -> bool:
        return file.exists() and (self.path / name).exists() and file.samefile(self.path / name)

    def _write(self, name: str, content: Content) -> str:
        """Draft a file, unless the folder has it already: then it stays, and may even be open in Excel."""
        digest = checksum(content) if isinstance(content, Path) else hashlib.sha256(_bytes(content)).hexdigest()
        target = self._draft / name
        target.unlink(missing_ok=True)  # A leftover may be a link to a result.
        if name != SUMMARY and self.files.get(name) == digest and self.is_intact(name):
            return digest
        target.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, Path):
            try:
                os.link(content, target)
                return digest
            except OSError:  # Not every disk has hard links.
                content = content.read_bytes()
        write_synced(target, content)
        return digest

    def _move_in(self) -> None:
        """Safe to repeat from any point at which it was cut short."""
        old, new = _read_manifest(self.path)[1], _read_manifest(self._ready)[1]
        waiting = [name for name in new if (self._ready / name).exists()]
        settled = {name.casefold() for name in new.keys() - waiting}
        aside = self._aside / uuid.uuid4().hex
        try:
            leaving = [x for x in reversed(old) if x.casefold() not in settled and _holds(self.path / x, old[x])]
            move_all(self._moves(leaving, waiting, aside))
        except FileInUse as error:
            raise InputError(
                f"{error} Nothing is lost: the finished results wait in {self._ready}, and the next command on this "
                "folder moves them in."
            ) from error
        finally:
            self._remove_empty_folders([*old, *new])
        for finished in (self._ready, self._aside):
            shutil.rmtree(finished, ignore_errors=True)

    def _moves(self, leaving: Sequence[str], waiting: Sequence[str], aside: Path) -> Iterator[tuple[Path, Path]]:
        for number, name in enumerate(leaving):
            yield self.path / name, aside / str(number)
        # On a disk that ignores case, a folder that stayed would keep its old spelling.
        self._remove_empty_folders(leaving)
        for name in waiting:
            if os.path.lexists(self.path / name):
                raise InputError(f"{self.path / name}: is in the way of a finished run's results. Move it away.")
            yield self._ready / name, self.path / name
        yield self._ready / MANIFEST, self.path / MANIFEST

    def _remove_empty_folders(self, names: Iterable[str]) -> None:
        for parent in sorted({parent for name in names for parent in Path(name).parents[:-1]}, reverse=True):
            with suppress(OSError):  # It holds a file.
                (self.path / parent).rmdir()


@contextmanager
def open_folder(path: Path, kind: str, inputs: Sequence[Path] = ()) -> Iterator[Folder]:
    """Hold `path`, alone, for the results of the command `kind`. The `inputs` are never overwritten."""
    try:
        if path.exists() and not path.is_dir():
            raise InputError(f"{path}: is a file. Give the name of a folder.")
        (path / _WORK).mkdir(parents=True, exist_ok=True)
        with FileLock(path / _WORK / "lock", timeout=0):
            yield Folder(path, kind, inputs)
    except Timeout:
        raise InputError(f"{path}: another eoc is writing there. Wait for it, or choose another folder.") from None
    except BrokenPipeError:
        raise
    except FileInUse as error:
        raise InputError(f"{error} Earlier results are not lost.") from error
    except OSError as error:
        place = error.filename2 or error.filename or path
        remedy = "Free some space, check the permissions, or choose another folder."
        # Windows reports a path that is too long as one that does not exist.
        beyond_windows = sys.platform == "win32" and len(os.path.abspath(str(place))) > _WINDOWS_LONGEST_PATH
        if error.errno == errno.ENAMETOOLONG or (error.errno == errno.ENOENT and beyond_windows):
            remedy = "Choose a folder with a shorter path."
        raise InputError(
            f"{place}: cannot be written ({error.strerror or error}). Earlier results are not lost. {remedy}"
        ) from error


def holds_results(path: Path) -> bool:
    """Whether a run has committed its results to this folder."""
    return any(os.path.isfile(place / MANIFEST) for place in (path, path / _WORK / "ready"))


def write_synced(path: Path, content: str | bytes) -> None:
    """Write a file, text as UTF-8, and wait until it is on the disk."""
    with path.open("wb") as file:
        file.write(_bytes(content))
        file.flush()
        os.fsync(file.fileno())


def _bytes(content: str | bytes) -> bytes:
    return content.encode(errors="backslashreplace") if isinstance(content, str) else content


def _holds(file: Path, digest: str) -> bool:
    return file.is_file() and not file.is_symlink() and checksum(file) == digest


def _read_manifest(folder: Path) -> tuple[str | None, dict[str, str]]:
    if not os.path.lexists(path := folder / MANIFEST):
        return None, {}
    record = read_json(path)
    with reporting_damage(path):
        # Windows' rules know both kinds of slash, and drives.
        if any(not name.parts or name.anchor or ".." in name.parts for name in map(PureWindowsPath, record["files"])):
            raise ValueError("a name leads out of the folder")
        return record["command"], dict(record["files"].items())


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Put off Ctrl-C and a polite kill until the block ends."""
    caught: list[int] = []
    signals = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    handlers = {number: signal.signal(number, lambda got, _: caught.append(got)) for number in signals}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for got in caught:
            signal.raise_signal(got)
