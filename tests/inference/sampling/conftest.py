import functools
from typing import NamedTuple

import jax
import pytest
from numpyro import handlers

import eoc_jax
from inference.analysis import set_up
from inference.model.defaults import Structure
from inference.model.definition import model
from inference.model.sites import Setting
from inference.sampling.nuts import standardised, state_of

DESIGNS = {
    "plain": ({}, Structure()),
    "groups, conditions, a sigmoid and a split damping": (
        {"group_size": 2, "prevalence": {"a": 1, "b": 0.5}},
        Structure(width="estimate", split_damping=True),
    ),
    "shared times, and a known onset and end": ({"same_times": True}, Structure(onset=20.0, end=45.0)),
}


class Point(NamedTuple):
    """One draw of the NumPyro model's prior, as its sites and as the sweep's state."""

    prepared: object
    prior: object
    definition: object
    sites: dict
    state: object


@pytest.fixture(scope="module", params=DESIGNS)
def point(request):
    design, structure = DESIGNS[request.param]
    study, _ = eoc_jax.simulate(people=8, reports=(6, 10), wild=0.1, **design)
    with jax.enable_x64(True):
        prepared, _, prior = set_up(study, None, None, structure)
        definition = standardised(functools.partial(model, Setting(prepared, prior)))

        @jax.jit
        def draw(key):
            # Shifts as often as they can be, so that some are there.
            often = handlers.substitute(definition, {"shift_chance_base": 4.0})
            trace = handlers.trace(handlers.seed(often, key)).get_trace()
            sites = {name: x["value"] for name, x in trace.items() if x["type"] == "sample" and not x["is_observed"]}
            return sites, state_of(trace, key, prepared, prior)

        return Point(prepared, prior, definition, *jax.device_get(draw(jax.random.key(3, impl="rbg"))))
