"""The sweep as a whole: what it leaves unchanged, what it agrees with, and how it compiles."""

import re
from dataclasses import replace

import jax
import numpy as np
import pytest

import eoc_jax
import inference
from eoc_jax.progress import silent
from inference import arviz_compat
from inference.analysis import set_up
from inference.model.defaults import Structure
from inference.results.draws import HEADLINE
from inference.sampling import chains, moves, proposals, sweep
from inference.sampling.workers import running_on

GROUPED = {"group_size": 2, "prevalence": {"a": 1, "b": 0}}


@pytest.fixture(autouse=True)
def settings():
    with running_on(jax.devices()[0]):
        yield


def problem(**design):
    prepared, _, prior = set_up(eoc_jax.simulate(**{"people": 16} | design)[0], None, None, Structure())
    return prepared.data, prior


def sampler_of(data, prior):
    return chains.Sweeps(data, prior, 2, np.random.default_rng(0), jax.devices())


def error_of(x):
    return x.std((0, 1)) / np.sqrt(arviz_compat.ess(x, "mean"))


@pytest.mark.statistical
@pytest.mark.parametrize("design", [{}, GROUPED], ids=["plain", "grouped"])
def test_ratings_that_say_nothing_leave_the_prior(design):
    data, prior = problem(**design)
    sampler = sampler_of(data, prior)
    sampler._data = replace(data, mask=0 * data.mask > 0, later=0 * data.later > 0)
    sampler.draw(1, 20, 0.3)
    sampler.learn(sampler.draw(100, 2, 0.3))
    # Both lists of moves, so that the zoom is among them.
    for sharp in (False, True):
        sampler.target = sampler.target._replace(plan=moves.plan(data, prior, sharp))
        state = sampler.draw(500, 4).state
        free = state.population[..., prior.spread > 0]
        for standard in (free, state.traits[..., 0], *(x[..., 0] for x in state.groups[:2] if x.size)):
            for power, expected in ((1, 0), (2, 1)):
                assert (abs((standard**power).mean((0, 1)) - expected) < 4.5 * error_of(standard**power)).all()


def test_a_zoom_comes_back_and_knows_its_volume(x64):
    data, prior = problem(same_times=True, reports=12)
    start = np.zeros(len(prior.centre))
    start[prior.index("m_pop", "duration_pop")] = -0.37, -1.1

    def zoom(population, log_factor=-0.3):
        return proposals._zoom(population, jax.numpy.float64(log_factor), data.time[:12, :1], prior)

    there, volume = jax.jit(zoom)(start)
    assert abs(there - start)[prior.index("m_pop", "duration_pop")].min() > 1e-3
    np.testing.assert_allclose(jax.jit(lambda x: zoom(x, 0.3))(there)[0], start, atol=1e-9)
    assert volume == pytest.approx(np.linalg.slogdet(jax.jit(jax.jacfwd(lambda x: zoom(x)[0]))(start))[1])


@pytest.mark.statistical
def test_the_posterior_is_that_of_nuts_on_the_numpyro_model():
    study, _ = eoc_jax.simulate(people=4, reports=7, noise=1.0, **GROUPED)
    # Noise that is known to be large, and a drop, leave one mode, which NUTS can cover.
    priors = inference.Priors(noise=(0.7, 1.4), p=(0.5, 3.5), relaxation_time=(3, 15))
    ours = inference.infer(study, priors=priors, chains=2, draws=2000, max_draws=2000).idata
    nuts = inference.infer(study, priors=priors, chains=2, draws=500, max_draws=500, kernel="nuts").idata
    moved = 0
    for name in (*HEADLINE, "noise_pop", "trend_pop", "prob_forced", "p", "m", "equilibrium"):
        a, b, before = (
            np.log(x[name].values) if name == "n_pop" else x[name].values
            for x in (ours.posterior, nuts.posterior, ours.prior)
        )
        error = np.hypot(error_of(a), error_of(b))
        assert (abs(a.mean((0, 1)) - b.mean((0, 1))) < 4.5 * error).all(), name
        moved += (abs(a.mean((0, 1)) - before.mean((0, 1))) > 9 * error).any()
    assert moved >= 2, "the data must matter, or any sampler of the prior would pass"


def test_a_similar_study_is_not_traced_again(monkeypatch):
    def run(**design):
        sampler = sampler_of(*problem(**design))
        sampler.warm_up(silent)

    run()
    traces, step = [], sweep.step
    monkeypatch.setattr(sweep, "step", lambda *arguments: traces.append(1) or step(*arguments))
    run(people=13, reports=(9, 14), scale=(0, 100), duration=900, seed=1)
    assert not traces


@pytest.mark.parametrize("design", [{}, GROUPED], ids=["plain", "grouped"])
def test_the_sampler_lowers_for_cuda_with_no_host_callback(design):
    sampler = sampler_of(*problem(**design))
    arguments = sampler.chains[0], np.zeros(4, np.uint32), np.int32(1), np.float32(0), sampler.target
    leaves, structure = jax.tree.flatten(jax.device_put(arguments))
    flat = jax.jit(lambda leaves: jax.tree.leaves(sweep.advance(*structure.unflatten(leaves))))
    text = jax.export.export(flat, platforms=["cuda"])(leaves).mlir_module()
    assert "stablehlo.while" in text
    assert all(name.startswith("cu") for name in re.findall(r"custom_call @(\w+)", text))
