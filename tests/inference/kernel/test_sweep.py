import re

import jax
import numpy as np
import pytest

import eoc_jax
from eoc_jax.progress import silent
from inference import arviz_compat, chains
from inference.analysis import set_up
from inference.defaults import Structure
from inference.kernel import sweep
from inference.parameters import draw_latent

GROUPED = {"group_size": 3, "prevalence": {"a": 0.5, "b": 0.5}}


def problem(people=12, **design):
    prepared, _, prior = set_up(eoc_jax.simulate(people=people, **design)[0], None, None, Structure())
    return prepared.data, prior


def test_with_no_ratings_every_move_keeps_the_prior():
    data, prior = problem(**GROUPED)
    data = data.unobserved()
    rng = np.random.default_rng(0)
    sampler = chains.Sweeps(data, prior, 2, rng, jax.devices())
    sampler.warm_up(silent)
    draws = sampler.draw(2500)
    exact = np.array([draw_latent(rng, data, prior).population for _ in range(4000)])
    moved = [row for row in range(exact.shape[1]) if row not in prior.index("width", "damping_shift")]
    for power in (1, 2):
        ours, theirs = draws.population[..., moved] ** power, exact[:, moved] ** power
        error = np.sqrt(theirs.var(0) * (1 / arviz_compat.ess(ours, "mean") + 1 / len(theirs)))
        assert (abs(ours.mean((0, 1)) - theirs.mean(0)) < 4 * error).all()
    for level in (draws.group, draws.own):
        np.testing.assert_allclose(level[..., :4].mean((0, 1, 3)), 0, atol=0.06)
        np.testing.assert_allclose(level[..., :4].var((0, 1, 3)), 1, atol=0.08)


def test_a_similar_study_is_not_traced_again(monkeypatch):
    def run(**design):
        chains.Sweeps(*problem(**design), 2, np.random.default_rng(0), jax.devices()).draw(chains.BLOCK)

    run()
    traces, step = [], sweep.step
    monkeypatch.setattr(sweep, "step", lambda *arguments: traces.append(1) or step(*arguments))
    run(people=15, reports=(9, 14), scale=(0, 100), duration=900, seed=1)
    assert not traces


@pytest.mark.parametrize("design", [{}, GROUPED])
def test_the_sampler_lowers_for_cuda_with_no_host_callback(design, x64):
    rng = np.random.default_rng(0)
    target = sweep.build_target(*problem(**design), rng)
    arguments = sweep.init(target, rng), np.float64(0), target
    leaves, structure = jax.tree.flatten(arguments)
    flat = jax.jit(lambda leaves: jax.tree.leaves(chains.advance.__wrapped__(*structure.unflatten(leaves))))
    text = jax.export.export(flat, platforms=["cuda"])(leaves).mlir_module()
    assert "stablehlo.while" in text
    calls = set(re.findall(r"custom_call @(\w+)", text))
    assert calls and all(name.startswith("cu") for name in calls)
