import functools
from dataclasses import replace

import jax
import numpy as np
import pytest
from numpyro import handlers

import eoc_jax
import inference
from inference.analysis import set_up
from inference.model.defaults import Structure, build_prior
from inference.model.definition import model
from inference.model.sites import Setting
from inference.sampling.nuts import draw_of, standardised
from inference.sampling.sweep import blank_draw

COVARIATES = [eoc_jax.Covariate("age", missing=0.2), eoc_jax.Covariate("hand", levels=("left", "right"))]
DESIGNS = {
    "plain, at the same times": ({"people": 8, "same_times": True}, Structure()),
    "groups, the same people in conditions, covariates, a sigmoid and a split damping": (
        {"people": 6, "group_size": 2, "prevalence": {"a": 1, "b": 0.5}, "same_people": True, "covariates": COVARIATES},
        Structure(width="estimate", split_damping=True),
    ),
    "a schedule of two kinds, in conditions": (
        {"people": 8, "schedule": ("none", "praise", "pressure"), "shuffle": True, "prevalence": {"a": 1, "b": 0.5}},
        Structure(),
    ),
    "known onsets of each person's own": ({"people": 8, "onsets": [20, 25, 30, np.nan, 35, 40, 20, 30]}, Structure()),
    "two pushes, in groups": ({"people": 8, "group_size": 2}, Structure(), [(0.2, 0.5), (0.5, 1.0)]),
}
# A stated step and floor keep the prior from depending on the ratings.
PRIORS = inference.Priors(rating_step=1, noise_floor=0.4)


class World:
    """A design, and studies that the NumPyro model makes up for it."""

    def __init__(self, design, structure, windows=()):
        study = eoc_jax.simulate(reports=(7, 10), **{key: x for key, x in design.items() if key != "onsets"})[0]
        self.study = replace(study, onsets=np.array(design["onsets"])) if "onsets" in design else study
        self.structure = structure
        self.prepared = set_up(self.study, None, PRIORS, structure)[0]
        self.prior = build_prior(self.prepared, PRIORS, structure, windows)
        self.definition = standardised(functools.partial(model, Setting(self.prepared, self.prior)))
        self._make_up = jax.jit(self._traced)

    def _traced(self, key):
        trace = handlers.trace(handlers.seed(self.definition, key)).get_trace(observed=False)
        sites = {name: x["value"] for name, x in trace.items() if x["type"] == "sample"}
        draw = draw_of(trace, jax.random.fold_in(key, 1), self.prepared, self.prior)
        if not self.prior.others:
            return sites, draw
        second = trace | {name.rpartition("/")[2]: x for name, x in trace.items() if name.startswith("push2/")}
        part = draw_of(second, key, self.prepared, self.prior).state.part()
        part = part._replace(forced=part.forced.at[: len(self.study)].set(second["forced"]["value"] > 0))
        return sites, blank_draw(draw.state._replace(others=(part,)))

    def make_up(self, seed):
        """The sites, the data, and the state that is their truth, and so a draw of their posterior."""
        sites, draw = jax.device_get(self._make_up(jax.random.key(seed, impl="rbg")))
        study = replace(self.study, value=np.asarray(sites["rating"], float))
        return sites, set_up(study, None, PRIORS, self.structure)[0].data, draw


@pytest.fixture(scope="module", params=DESIGNS)
def world(request):
    return World(*DESIGNS[request.param])
