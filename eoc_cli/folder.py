"""The output folder, which holds one run's results or the next's, and never some of each.

`manifest.json` lists the files that eoc wrote, with their checksums. No other file is ever replaced or
removed. New files are written under `.eoc/draft`. One rename, to `.eoc/ready`, commits them; then the old
files go and the new ones move in. If that last step is cut short, the next command completes it.
"""

import os
import shutil
import signal
import threading
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path, PureWindowsPath

from filelock import FileLock, Timeout

from eoc_cli.records import checksum, read_json, reporting_damage, to_json
from eoc_jax.errors import InputError

MANIFEST, SUMMARY = "manifest.json", "summary.json"
_WORK = ".eoc"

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
        if (self._ready / MANIFEST).exists():
            self._move_in()
        held, self.files = _read_manifest(path)
        if held not in (None, kind):
            raise InputError(f"{path}: holds the results of another command, eoc {held}. Choose another folder.")
        for leftover in (self._draft, self._ready):
            shutil.rmtree(leftover, ignore_errors=True)
        self.checkpoints.mkdir(exist_ok=True)

    def is_intact(self, name: str) -> bool:
        """Whether eoc wrote this file, and it has not changed since."""
        file = self.path / name
        return name in self.files and file.is_file() and not file.is_symlink() and checksum(file) == self.files[name]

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
                self._draft.rename(self._ready)
                self._move_in()
        finally:
            shutil.rmtree(self._draft, ignore_errors=True)
        self.files = files

    def clear_checkpoints(self) -> None:
        """Forget the finished parts, once the results hold them."""
        shutil.rmtree(self.checkpoints)
        self.checkpoints.mkdir()

    def _same(self, file: Path, name: str) -> bool:
        return file.exists() and (self.path / name).exists() and file.samefile(self.path / name)

    def _write(self, name: str, content: Content) -> str:
        target = self._draft / name
        target.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, Path):
            try:
                os.link(content, target)
                return checksum(target)
            except OSError:  # Not every disk has hard links.
                content = content.read_bytes()
        write_synced(target, content)
        return checksum(target)

    def _move_in(self) -> None:
        """Safe to repeat from any point at which it was cut short."""
        old, new = _read_manifest(self.path)[1], _read_manifest(self._ready)[1]
        waiting = [name for name in new if (self._ready / name).exists()]
        if len(waiting) == len(new):
            for name in reversed(old):
                with suppress(FileNotFoundError):
                    if checksum(self.path / name) == old[name]:
                        (self.path / name).unlink()
            for parent in sorted({parent for name in old for parent in Path(name).parents[:-1]}, reverse=True):
                with suppress(OSError):  # It stays if it holds a file of the user's.
                    (self.path / parent).rmdir()
        for name in waiting:
            if os.path.lexists(self.path / name):
                raise InputError(f"{self.path / name}: is in the way of a finished run's results. Move it away.")
            (self.path / name).parent.mkdir(parents=True, exist_ok=True)
            (self._ready / name).rename(self.path / name)
        (self._ready / MANIFEST).replace(self.path / MANIFEST)
        shutil.rmtree(self._ready)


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
    except OSError as error:
        raise InputError(
            f"{error.filename2 or error.filename or path}: cannot be written ({error.strerror or error}). "
            "Earlier results are not lost. Free some space, close the file if it is open, or choose another folder."
        ) from error


def holds_results(path: Path) -> bool:
    """Whether a run has committed its results to this folder."""
    return any(os.path.isfile(place / MANIFEST) for place in (path, path / _WORK / "ready"))


def write_synced(path: Path, content: str | bytes) -> None:
    """Write a file, text as UTF-8, and wait until it is on the disk."""
    with path.open("wb") as file:
        file.write(content.encode(errors="backslashreplace") if isinstance(content, str) else content)
        file.flush()
        os.fsync(file.fileno())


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
