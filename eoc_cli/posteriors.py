"""Gets each measure's posterior, without sampling again one that is finished."""

import hashlib
import json
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from eoc_cli.background import Work, background
from eoc_cli.folder import Folder
from eoc_cli.saved import plain_options
from eoc_cli.terminal import note
from eoc_jax import InputError, Study
from eoc_jax.progress import Progress
from eoc_jax.study import fingerprint
from inference import Result, infer, load
from inference.analysis import set_up
from inference.model.data import prepare
from inference.model.defaults import Structure
from inference.results.result import as_saved
from inference.sampling.workers import one_blas_thread
from inference.versions import versions

Obtained = tuple[Result, Path]  # A posterior, and the file that holds it.

_MOST_REPORTS_IN_COMPANY = 3000  # Of a measure. Two such need about 2 GB.


class Wanted(NamedTuple):
    """A measure, and the keywords of `infer` but for the seed."""

    measure: str
    keywords: dict[str, Any]


def structure(keywords: dict[str, Any]) -> Structure:
    """The model that these keywords of `infer` choose."""
    return Structure(**{name: keywords[name] for name in Structure._fields if name in keywords})


def not_poolable(study: Study, keywords: dict[str, Any]) -> dict[str, str]:
    """Why each measure that cannot be pooled cannot be. An option that contradicts the data is raised."""
    reasons = {}
    for measure in study.measures:
        try:
            prepare(study.select(measure))
        except InputError as error:
            reasons[measure] = str(error)
        else:
            set_up(study, measure, keywords["priors"], structure(keywords))
    return reasons


@contextmanager
def obtaining(
    folder: Folder, study: Study, wanted: Mapping[str, Wanted], seed: int
) -> Iterator[dict[str, Work[Obtained]]]:
    """Sample what is not finished, beside the block. By the name of each one's file, yields a way to wait for it.

    A new posterior is saved as a checkpoint even if the block fails, and is on the disk only when the block has ended.
    """
    saves: list[Future[None]] = []

    def sample(asked: Wanted, checkpoint: Path, progress: Progress) -> Obtained:
        def unless_saving_failed(stage: str, done: int, total: int) -> None:
            for save in filter(Future.done, saves):
                save.result()
            progress(stage, done, total)

        # A resumed run and an unbroken one must agree to the last digit.
        result = as_saved(infer(study, asked.measure, **asked.keywords, seed=seed, progress=unless_saving_failed))
        saves.append(saver.submit(result.save, checkpoint))
        return result, checkpoint

    def obtain(name: str, asked: Wanted) -> Work[Obtained]:
        identity = {"data_hash": fingerprint(study.select(asked.measure)), "seed": seed, "versions": versions()}
        options = plain_options({option: value for option, value in asked.keywords.items() if option != "device"})
        key = hashlib.sha256(json.dumps([identity, options], sort_keys=True).encode()).hexdigest()
        checkpoint = folder.checkpoints / f"{key[:24]}.nc"
        earlier = [checkpoint, *([folder.path / name] if name in folder.files else [])]
        if finished := _first_made_with(identity, options, earlier):
            note(f"{asked.measure}: already sampled with these data and options.")
            return lambda _: finished
        return begin(partial(sample, asked, checkpoint))

    # Only the thread that set the limit can lift it, so that must be one that outlasts both samplers.
    with one_blas_thread(), ThreadPoolExecutor(1) as saver, background(at_once(study, wanted.values())) as begin:
        yield {name: obtain(name, asked) for name, asked in wanted.items()}
    for save in saves:
        save.result()


def at_once(study: Study, wanted: Iterable[Wanted]) -> int:
    """Two where it is safe, so that each uses the cores that the other leaves idle."""

    def must_run_alone(asked: Wanted) -> bool:
        reports = np.diff(study.select(asked.measure).offsets)
        # NumPyro has one stack of handlers for all threads.
        return asked.keywords["kernel"] == "nuts" or len(reports) * reports.max() > _MOST_REPORTS_IN_COMPANY

    return 1 if any(map(must_run_alone, wanted)) else 2


def _first_made_with(identity: dict[str, Any], options: dict[str, Any], paths: list[Path]) -> Obtained | None:
    for path in paths:
        with suppress(InputError):
            made = (result := load(path)).provenance
            if identity.items() <= made.items() and options.items() <= made["options"].items():
                return result, path
    return None
