"""The sweep kernel and stock NUTS sample one NumPyro model, and must agree within Monte Carlo error."""

import jax
import numpy as np
import pytest
from numpyro.infer import MCMC

import eoc_jax
import inference
from inference import arviz_compat
from inference.analysis import set_up
from inference.defaults import Structure
from inference.kernel.mcmc import SweepKernel
from inference.parameters import Latent
from inference.population import describe_population

pytestmark = pytest.mark.statistical

NAMES = ["prevalence", "p_pop", "m_pop", "n_pop", "p_sd", "noise_pop", "drift_share_pop", "relaxation_time_pop"]
# A window for the onset leaves one mode, which NUTS needs.
OPTIONS = {"priors": inference.Priors(m=(24, 36), p=(0.5, 3.5))}


@pytest.fixture(scope="module")
def study():
    return eoc_jax.simulate(people=10, reports=(9, 12), noise=0.7)[0]


@pytest.fixture(scope="module")
def nuts(study):
    return inference.infer(study, kernel="nuts", chains=2, draws=400, max_draws=400, **OPTIONS).idata.posterior


def assert_agree(ours, theirs):
    """Compare the mass below three quantiles, which heavy tails do not upset."""
    for cut in np.quantile(ours, [0.2, 0.5, 0.8]):
        below = [(x < cut).astype(float) for x in (ours, theirs)]
        error = np.sqrt(sum(x.var() / arviz_compat.ess(x, "mean") for x in below))
        assert error < 0.08
        assert abs(below[0].mean() - below[1].mean()) < 4 * error


def test_the_posteriors_agree(study, nuts):
    ours = inference.infer(study, **OPTIONS).idata.posterior
    for name in NAMES:
        assert_agree(ours[name].values, nuts[name].values)
    for name in ("prob_forced", "p", "m"):
        for person in range(3):
            assert_agree(ours[name].values[..., person], nuts[name].values[..., person])


def test_the_kernel_plugs_into_numpyro(study, nuts, x64):
    prepared, _, prior = set_up(study, None, OPTIONS["priors"], Structure())
    mcmc = MCMC(SweepKernel(), num_warmup=300, num_samples=2000, progress_bar=False)
    mcmc.run(jax.random.key(0), prepared.data, prior)
    draws = Latent(**jax.device_get(mcmc.get_samples(group_by_chain=True)))
    population = describe_population(draws, prepared.data, prior)
    assert_agree(population["prevalence"], nuts["prevalence"].values)
    assert_agree(prepared.units.to_user(population["p_pop"], "points"), nuts["p_pop"].values)
