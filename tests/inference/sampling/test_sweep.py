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
from inference.paper.posterior import MODELS
from inference.results.draws import HEADLINE
from inference.sampling import chains, leap, sweep
from inference.sampling.workers import joined, running_on, stacked
from inference.search.candidates import Candidate
from inference.search.several import Proposal
from inference.search.starts import from_proposals

GROUPED = {"group_size": 2, "prevalence": {"a": 1, "b": 0}}


@pytest.fixture(autouse=True)
def settings():
    with running_on(jax.devices()[0]):
        yield


def problem(**design):
    prepared, _, prior = set_up(eoc_jax.simulate(**{"people": 16} | design)[0], None, None, Structure())
    return prepared.data, prior


def sampler_of(data, prior):
    shapes = [Candidate((x.limits.earliest + x.limits.latest) / 2, np.inf, 0.05, 0.0, 0.0) for x in prior.each_push()]
    found = from_proposals([Proposal(x, np.array([0.1])) for x in shapes], data, prior) if prior.others else None
    return chains.Sweeps(data, prior, 2, np.random.default_rng(0), jax.devices(), found)


def error_of(x):
    return x.std((0, 1)) / np.sqrt(arviz_compat.ess(x, "mean"))


@pytest.mark.statistical
def test_sweeps_from_the_truth_stay_in_the_posterior(world):
    """The truth behind made-up ratings is a draw of their posterior, and so is whatever a right sweep makes of it."""
    rng, prior, people = np.random.default_rng(0), world.prior, len(world.study)
    sampler = sampler_of(world.prepared.data, prior)
    # Whatever a leap carries along, it must leave the posterior as it is.
    walk, offsets, *_ = sampler.walks.leaps
    offsets = jax.tree.map(lambda x: rng.normal(0, 0.03, x.shape), offsets)
    offsets = offsets._replace(
        population=offsets.population * ~walk.moved[:, None] * (prior.spread > 0),
        shared=offsets.shared / 100,
        log_wildness=offsets.log_wildness + rng.normal(0, 0.03, (*offsets.log_wildness.shape[:2], 1, 1)),
    )
    sampler.walks = sampler.walks._replace(leaps=leap.Leaps(walk, offsets, np.int32(len(walk.role)), np.int32(1)))

    def statistics(draw, data):
        return [x for seen in draw.each_push(prior) for x in of_push(seen.state, data.mask)]

    def of_push(state, real):
        standard = [
            *state.population[prior.spread > 0],
            # The `p` and the kick of an unforced person are what they would be if they were forced.
            *(
                x[:people] * (state.forced[:people] if name in ("p", "kick") else 1)
                for name, x in state.own.items()
                if name not in prior.known
            ),
            *(x[..., :2] for x in (*state.groups.values(), *state.persons.values())),
            *10 * state.shared[:6],
            state.latent[real],
        ]
        each = [np.mean(np.power(x, power)) for x in standard for power in (1, 2)]
        return [
            *each,
            state.forced[:people].mean(),
            (state.shift_at[:people] > 0).mean(),
            np.log(state.wildness[real]).mean(),
        ]

    changes, fits = [], []
    for seed in range(400):
        _, sampler._data, truth = world.make_up(seed)
        sampler.chains = [truth]
        walked = sampler.draw(2, 4)
        changes.append(np.subtract(*(statistics(x, sampler._data) for x in (sampler.chains[0], truth))))
        fits.append(np.diff(walked.weighed.log_density[0]).item())
    changes = np.column_stack([changes, fits])
    moved = (changes != 0).mean(0) > 0.5
    assert moved.mean() > 0.95
    assert (abs(changes.mean(0)) <= 4 * changes.std(0) / np.sqrt(len(changes))).all()


@pytest.mark.statistical
def test_the_posterior_is_that_of_nuts_on_the_numpyro_model():
    study, _ = eoc_jax.simulate(people=4, reports=7, noise=1.0, **GROUPED)
    # Noise that is known to be large, and a drop, leave one mode, which NUTS can cover.
    priors = inference.Priors(noise=(0.7, 1.4), p=(0.5, 3.5), relaxation_time=(3, 15))
    ours = inference.infer(study, priors=priors, chains=2, draws=2000, max_draws=2000).idata
    nuts = inference.infer(study, priors=priors, chains=2, draws=1000, max_draws=1000, kernel="nuts").idata
    moved = 0
    # An unforced person's `p` is its prior under NUTS, and what it would be if they were forced under the sweep.
    for group in (ours.posterior, nuts.posterior, ours.prior):
        group["p"] = group["p"] * group["prob_forced"]
    for name in (*HEADLINE, "kick_pop", "onset_sd", "noise_pop", "trend_pop", "prob_forced", "p", "m", "equilibrium"):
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


def test_the_papers_two_models_share_one_program():
    def taken(**model):
        prepared, _, prior = set_up(eoc_jax.simulate(people=16)[0], None, None, Structure(**model))
        return sampler_of(prepared.data, prior).walks, prior

    forced, unforced = (taken(**model) for model in MODELS.values())
    assert not np.array_equal(forced[0].habits.odds, unforced[0].habits.odds)
    assert jax.tree.all(jax.tree.map(lambda a, b: np.shape(a) == np.shape(b), forced, unforced))


def test_draws_in_batches_are_those_made_one_by_one():
    data, prior = problem()
    sampler = sampler_of(data, prior)
    seeds = np.random.default_rng(0).integers(2**32, size=(chains.BATCH + 3, 2), dtype=np.uint32)
    path = [replace(prior, growth=np.array([x])) for x in np.linspace(0, 1, len(seeds) + 1)]
    together, singly = sampler._run_chain(0, seeds, 2, path), []
    for number in range(len(seeds)):
        singly.append(sampler._run_chain(0, seeds[number:][:1], 2, path[number:][:2]))
        sampler.chains[0] = jax.tree.map(lambda x: x[0], singly[-1])
    assert len(np.unique(together.state.latent[:, 0, 0])) == len(seeds)
    jax.tree.map(np.testing.assert_array_equal, together, joined(singly))


def test_the_sampler_lowers_for_cuda_with_no_host_callback(world):
    sampler = sampler_of(world.prepared.data, world.prior)
    seeds, path = np.zeros((2, 2), np.uint32), stacked([sampler._prior] * 3)
    arguments = sampler.chains[0], seeds, np.int32(2), np.int32(1), sampler.walks, sampler._data, path
    leaves, structure = jax.tree.flatten(jax.device_put(arguments))
    flat = jax.jit(lambda leaves: jax.tree.leaves(sweep.advance(*structure.unflatten(leaves))))
    text = jax.export.export(flat, platforms=["cuda"])(leaves).mlir_module()
    assert "stablehlo.while" in text
    assert all(name.startswith("cu") for name in re.findall(r"custom_call @(\w+)", text))
