"""The products that the filter gives, against those of residuals that are formed one by one."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import eoc_jax
from inference.analysis import set_up
from inference.model.defaults import Structure
from inference.sampling import curves
from inference.sampling.frame import frames_of
from inference.sampling.state import Reading, plain_state


@jax.jit
def both_ways(state, data, prior):
    now = Reading(state, data, prior)
    (frame,) = frames_of(now)
    items = [jnp.broadcast_to(x[:, None], data.time.shape) for x in data.item.T]
    terms = frame.basis.residuals(jnp.stack([*curves.smooth_terms(data, prior), *items], 1))
    return [
        (frame.information(), jnp.einsum("ran,rbn->ab", terms, terms)),
        (frame.residual_of(state.shared), jnp.einsum("ran,a->rn", terms, state.shared)),
        (frame.pull_of(frame.ratings), jnp.einsum("ran,rn->a", terms, frame.ratings)),
        (frame.each_pull_of(frame.waves), jnp.einsum("ran,wrn->nwa", terms, frame.waves)),
    ]


@pytest.mark.parametrize("reports", [(5, 14), (60, 70)], ids=["an item a slot", "slots that share items"])
def test_they_agree_where_series_differ_in_length_and_noise(reports, x64):
    study, rng = eoc_jax.simulate(people=6, group_size=2, reports=reports)[0], np.random.default_rng(0)
    prepared, _, prior = set_up(study, None, None, Structure())
    state = plain_state(rng.normal(size=len(prior.centre)), prepared.data)
    drawn = {name: jax.tree.map(lambda x: rng.normal(size=x.shape), getattr(state, name)) for name in ("own", "shared")}
    state = state._replace(**drawn, wildness=rng.lognormal(size=state.wildness.shape))
    for ours, formed in both_ways(state, prepared.data, prior):
        assert abs(formed).max() > 1
        np.testing.assert_allclose(ours, formed, atol=1e-9 * abs(formed).max())
