"""Gets each measure's posterior, without sampling again one that is finished."""

import hashlib
import json
import operator
from contextlib import suppress
from pathlib import Path
from typing import Any

from eoc_cli.background import Begin
from eoc_cli.folder import Folder
from eoc_cli.saved import plain_options
from eoc_cli.terminal import note, progress_bar
from eoc_jax import InputError, Study
from eoc_jax.study import fingerprint
from inference import Result, infer, load
from inference.analysis import set_up
from inference.model.data import prepare
from inference.model.defaults import Structure
from inference.results.result import as_saved
from inference.versions import versions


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


def obtain(
    folder: Folder,
    study: Study,
    measure: str,
    keywords: dict[str, Any],
    seed: int,
    earlier: str,
    begin: Begin = operator.call,
) -> tuple[Result, Path]:
    """The posterior and the file that holds it: the folder's file `earlier`, a checkpoint, or a new one.

    `begin` is given the job of saving a new one.
    """
    wanted = {"data_hash": fingerprint(study.select(measure)), "seed": seed, "versions": versions()}
    options = plain_options({name: value for name, value in keywords.items() if name != "device"})
    key = hashlib.sha256(json.dumps([wanted, options], sort_keys=True).encode()).hexdigest()
    checkpoint = folder.checkpoints / f"{key[:24]}.nc"
    for path in [checkpoint, *([folder.path / earlier] if earlier in folder.files else [])]:
        with suppress(InputError):
            made = (result := load(path)).provenance
            if wanted.items() <= made.items() and options.items() <= made["options"].items():
                note(f"{measure}: already sampled with these data and options.")
                return result, path
    with progress_bar(measure) as progress:
        # A resumed run and an unbroken one must agree to the last digit.
        result = as_saved(infer(study, measure, **keywords, seed=seed, progress=progress))
        progress("Saving", 0, 0)
        begin(lambda: result.save(checkpoint))
    return result, checkpoint
