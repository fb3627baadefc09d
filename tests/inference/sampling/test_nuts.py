import jax
import numpy as np

import eoc_jax
from inference.analysis import set_up
from inference.model.defaults import Structure
from inference.sampling.nuts import Nuts
from inference.sampling.workers import running_on


def test_a_chain_starts_at_the_pilots_population():
    prepared, _, prior = set_up(eoc_jax.simulate(people=8, reports=8)[0], None, None, Structure())
    rng, free = np.random.default_rng(0), ~np.isin(prior.layout, list(prior.fixed))
    pilot = rng.normal(size=len(free)).astype("f")

    with running_on(jax.devices()[0]):
        nuts = Nuts(prepared, prior, 2, rng, jax.devices(), pilot)
        start = nuts._convert(nuts._begin(0).z, 0)

    np.testing.assert_array_equal(start.state.population[free], pilot[free])
