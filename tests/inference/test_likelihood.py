"""The filters and eliminations against dense multivariate normals."""

from dataclasses import replace

import jax
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import multivariate_normal, norm

import eoc_jax
from eoc_jax.study import from_reports
from inference import likelihood
from inference.analysis import set_up
from inference.defaults import Structure
from inference.individuals import complete_draws
from inference.parameters import amplitudes, chance_probit, draw_latent, dynamics

log_likelihood = jax.jit(likelihood.log_likelihood)


def problem(structure=None, **design):
    study, _ = eoc_jax.simulate(people=6, reports=(9, 16), **design)
    prepared, _, prior = set_up(study, None, None, structure or Structure())
    return prepared.data, prior


@jax.jit
def pieces(latent, data, prior):
    (block,) = data.blocks
    branches = [dynamics(latent, data, prior, forced) for forced in (False, True)]
    columns = [likelihood.basis(block, own) for own in branches]
    return branches[0], columns, amplitudes(latent, data, prior), chance_probit(latent, data, prior)


def dense(latent, data, prior, i):
    """The ratings of series i, and the weight, mean, covariance and design of its two branches."""
    own, columns, amplitude, probit = jax.device_get(pieces(latent, data, prior))
    (block,) = data.blocks
    real = block.mask[:, i] > 0
    t, y = block.time[real, i], block.value[real, i]
    noise = own.drift[i] ** 2 * np.exp(-abs(t - t[:, None]) / own.drift_time) + own.noise[i] ** 2 * np.eye(len(t))
    k = np.arange(1, 7)
    shared = 0 if own.group_drift is None else np.cos(np.pi * k * t[:, None]) / k @ own.group_drift[:, i]
    branches = []
    for count, weight, basis in zip((4, 6), norm.cdf([-probit[i], probit[i]]), columns, strict=True):
        x = np.array(basis)[:count, real, i].T
        mean, sd = (part[:count, i] for part in amplitude)
        branches.append((weight, x @ mean + shared, x * sd**2 @ x.T + noise, x * sd**2))
    return y, branches


def density(y, branches, keep=slice(None)):
    parts = [np.log(w) + multivariate_normal(m[keep], c[keep][:, keep]).logpdf(y[keep]) for w, m, c, _ in branches]
    return np.logaddexp(*parts), parts


@pytest.mark.parametrize(
    ("structure", "design"),
    [(None, {}), (Structure("estimate", split_damping=True), {"group_size": 2, "prevalence": {"a": 1, "b": 0}})],
)
@given(seed=st.integers(0, 2**31))
def test_the_integrated_likelihood_is_a_mixture_of_two_normals(structure, design, seed):
    data, prior = problem(structure, **design)
    latent = draw_latent(np.random.default_rng(seed), data, prior)
    with jax.enable_x64(True):
        expected = [density(*dense(latent, data, prior, i))[0] for i in range(6)]
        np.testing.assert_allclose(log_likelihood(latent, data, prior), expected + [0] * 10, rtol=1e-8, atol=1e-8)


@given(seed=st.integers(0, 2**31), relaxation=st.floats(-5, 5))
def test_the_reported_equilibrium_and_start_give_the_same_curve(seed, relaxation):
    data, prior = problem()
    latent = draw_latent(np.random.default_rng(seed), data, prior)
    latent.population[prior.index("relaxation")] = relaxation
    with jax.enable_x64(True):
        own, (columns, _), _, _ = jax.device_get(pieces(latent, data, prior))
        equilibrium, start = map(np.asarray, likelihood.equilibrium_and_start(0.2, -0.3, own.shape.beta1))
    elapsed = data.blocks[0].time - data.blocks[0].time[0]
    curve = equilibrium + start * np.exp(-own.shape.beta1 * elapsed)
    np.testing.assert_allclose(0.2 * columns[0] - 0.3 * columns[1], curve, atol=1e-9)
    np.testing.assert_allclose(equilibrium + start * np.exp(-own.shape.beta1), 0.2, atol=1e-9)


def test_padding_reaches_no_value_and_no_gradient(x64):
    data, prior = problem()
    (block,) = data.blocks
    spoiled = replace(data, blocks=(block._replace(value=np.where(block.mask > 0, block.value, 1e3)),))
    latent = draw_latent(np.random.default_rng(0), data, prior)
    both = jax.jit(jax.value_and_grad(lambda latent, data: likelihood.log_likelihood(latent, data, prior).sum()))
    for clean, other in zip(jax.tree.leaves(both(latent, data)), jax.tree.leaves(both(latent, spoiled)), strict=True):
        assert np.isfinite(clean).all()
        np.testing.assert_allclose(clean, other, rtol=1e-9, atol=1e-9)


def test_one_long_series_gets_a_block_of_its_own():
    frame = eoc_jax.simulate(people=30)[0].to_frame()
    long = eoc_jax.simulate(people=1, reports=1000)[0].to_frame().assign(participant="P0")
    study = from_reports(pd.concat([frame, long]))
    prepared, _, _ = set_up(study, None, None, Structure())
    assert [block.time.shape for block in prepared.data.blocks] == [(16, 32), (1024, 2)]
    assert prepared.slots[0] == 32


def test_what_is_drawn_back_follows_the_dense_posterior(x64):
    data, prior = problem()
    latent = draw_latent(np.random.default_rng(1), data, prior)
    copies = jax.tree.map(lambda x: np.broadcast_to(x, (1, 2000, *x.shape)), latent)
    completed = complete_draws(copies, data, prior, np.random.default_rng(2))
    amplitude = amplitudes(latent, data, prior)
    for i in range(6):
        y, branches = dense(latent, data, prior, i)
        total, parts = density(y, branches)
        prob = np.exp(parts[1] - total)
        assert completed.series["prob_forced"][0, 0, i] == pytest.approx(prob, abs=1e-8)
        assert completed.series["forced"][0, :, i].mean() == pytest.approx(prob, abs=0.04)

        left_out = [total - density(y, branches, np.arange(len(y)) != j)[0] for j in range(len(y))]
        np.testing.assert_allclose(completed.left_out[0, 0, 16 * i :][: len(y)], left_out, rtol=1e-4, atol=1e-4)

        _, mean, covariance, cross = branches[1]
        gain = np.linalg.solve(covariance, cross[:, 4])
        sd = np.sqrt(amplitude.sd[4, i] ** 2 - gain @ cross[:, 4])
        p = completed.series["p"][0, :, i]
        assert p.mean() == pytest.approx(amplitude.mean[4, i] + gain @ (y - mean), abs=0.1 * sd)
        assert p.std() == pytest.approx(sd, rel=0.07)


@pytest.mark.parametrize(
    "design", [{}, {"people": 3, "reports": 200, "step": 0, "noise": 0.05}, {"group_size": 3, "width": 2}]
)
def test_basis_functions_in_float32_change_the_likelihood_by_far_less_than_monte_carlo_error(design, x64):
    study, _ = eoc_jax.simulate(**{"people": 12} | design)
    prepared, _, prior = set_up(study, None, None, Structure(design.get("width", 0)))
    rng, score = np.random.default_rng(0), jax.jit(likelihood.log_likelihood)
    for _ in range(20):
        latent = draw_latent(rng, prepared.data, prior)
        exact, rough = (score(latent, data, prior) for data in (prepared.data, prepared.data.in_float32()))
        np.testing.assert_allclose(rough, exact, rtol=1e-5, atol=1e-3)
