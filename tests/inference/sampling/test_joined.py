import jax
import numpy as np
import pytest

import eoc_jax
from eoc_jax import compiler_options, kernels
from inference.analysis import set_up
from inference.model.defaults import Structure
from inference.sampling import chains, sweep
from inference.sampling.workers import running_on


@pytest.mark.statistical
@pytest.mark.skipif(not kernels.is_installed(), reason="this version of JAX gets no pass")
def test_a_sweep_in_few_kernels_gives_the_draws_of_one_in_many(monkeypatch):
    prepared, _, prior = set_up(eoc_jax.simulate(people=12)[0], None, None, Structure())
    texts = []

    def draws(function):
        def advance(*arguments):
            program = jax.jit(function).lower(*arguments).compile(compiler_options.cpu_options())
            texts.append(program.as_text())
            return program(*arguments)

        monkeypatch.setattr(chains, "advance", advance)
        sampler = chains.Sweeps(prepared.data, prior, 1, np.random.default_rng(0), jax.devices("cpu")[:1])
        sampler.walks = sampler.walks._replace(leaps=sampler.walks.leaps._replace(count=np.int32(2)))
        return sampler.draw(4, 1).state

    with running_on(jax.devices("cpu")[0]):
        plain, joined = draws(sweep.advance), draws(kernels.joined(sweep.advance))

    assert [".stretch" in text for text in texts] == [False, True]
    assert np.ptp(plain.population, axis=1).max() > 0.3
    jax.tree.map(lambda a, b: np.testing.assert_allclose(a, b, atol=2e-3), plain, joined)
