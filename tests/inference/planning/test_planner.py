import json
from concurrent.futures import Executor

import numpy as np
import pandas as pd
import pytest

from eoc_jax import Covariate, Design, InputError, simulate
from inference import Priors, Result, infer, plan
from inference.planning import scenarios, timing
from inference.planning.grid import Grid, study_of

SMALL = {"people": 12, "reports": 12, "replicates": 1, "max_draws": 100}


def grid(assumed=None, **changes):
    return Grid(assumed, **SMALL | {"power": 0.8, "priors": None, "seed": 0} | changes)


class Counting(Executor):
    def __init__(self):
        self.jobs = []

    def submit(self, work, job):
        self.jobs.append(job)
        raise KeyboardInterrupt


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    folder, stages = tmp_path_factory.mktemp("plan"), []
    return plan(**SMALL, folder=folder, progress=lambda *stage: stages.append(stage)), folder, stages


@pytest.fixture(scope="module")
def brief():
    """A pilot of 12 people whose times begin at 1000, sampled too briefly to converge."""
    study = simulate(people=12, prevalence=0.8, p=3, seed=1)[0]
    study.time[:] += 1000
    return infer(study, max_draws=100)


@pytest.fixture
def pilot(brief):
    return Result(brief._groups, brief._record | {"summary": brief.summary() | {"verdict": "inconclusive"}})


def test_the_estimate_comes_first_and_brief_runs_find_nothing(first):
    found, _, stages = first
    assert "to analyse: 2" in stages[0][0] and [done for _, done, _ in stages[1:]] == [0, 1, 2]
    assert found.to_frame().loc[0, ["power", "not_converged", "not_converged_null"]].tolist() == [0, 1, 1]
    assert "no answer yet" in str(found)


def test_finished_replicates_are_not_run_again(first):
    found, folder, _ = first
    executor = Counting()
    pd.testing.assert_frame_equal(plan(**SMALL, folder=folder, executor=executor).replicates, found.replicates)
    assert not executor.jobs
    for changes in ({"replicates": 2}, {"seed": 1}, {"assumed": Design(p=1)}, {"priors": Priors(p=(1, 3))}):
        with pytest.raises(KeyboardInterrupt):
            plan(**SMALL | changes, folder=folder, executor=executor)
    assert [job["replicate"] for job in executor.jobs] == [1, 0, 0, 0]


def test_a_dask_cluster_gives_the_same_plan(first):
    distributed = pytest.importorskip("distributed")
    # Threads share the compiled sampler, and over TCP the jobs and outcomes still travel as bytes.
    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None, "processes": False}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        cluster.get_client() as client,
    ):
        with pytest.raises(InputError, match="get_executor"):
            plan(**SMALL, executor=client)
        with distributed.get_task_stream(client) as tasks:
            found = plan(**SMALL, executor=client.get_executor())
    assert len(tasks.data) == 2
    pd.testing.assert_frame_equal(found.replicates, first[0].replicates)


def test_a_larger_grid_holds_a_smaller_ones_jobs():
    small, large = grid(Design(p=2)).jobs, grid(Design(p=2.0), people=np.array([8, 12]), replicates=3).jobs
    assert {json.dumps(job) for job in small} < {json.dumps(job, allow_nan=False) for job in large}
    assert len({job["seed"] for job in large}) == 12


def test_a_job_simulates_the_assumed_design_and_its_null():
    fields = {"group_size": (3, 4), "n": 45, "drift": 0.3, "scale": (1, 9), "people": 12, "reports": 12}
    jobs = json.loads(json.dumps(grid(Design(prevalence={"b": 0.9, "a": 0.2}, **fields)).jobs))
    for job, chances in zip(jobs, ({"b": 0.9, "a": 0.2}, {"b": 0, "a": 0}), strict=True):
        expected = simulate(Design(prevalence=chances, **fields), seed=job["seed"])[0]
        pd.testing.assert_frame_equal(study_of(job).to_frame(), expected.to_frame())


def test_a_job_simulates_a_schedule_covariates_and_the_same_people():
    covariates = [Covariate("age", p=0.3), Covariate("sex", levels=("f", "m"), chance=(0, 1))]
    fields = {"schedule": ("none", "up"), "shuffle": True, "covariates": covariates, "people": 12, "reports": 12}
    design = Design(p={"a": 1, "b": 2}, same_people=True, **fields)
    jobs = json.loads(json.dumps(grid(design).jobs))
    for job, chance in zip(jobs, (0.6, 0), strict=True):
        expected = simulate(design, prevalence=chance, seed=job["seed"])[0]
        pd.testing.assert_frame_equal(study_of(job).to_frame(), expected.to_frame())


def test_each_replicate_takes_one_whole_draw_of_the_pilot(pilot):
    jobs = json.loads(json.dumps(grid(pilot, replicates=20).jobs, allow_nan=False))
    posterior = pilot.idata["posterior"]
    draws = np.stack([posterior[name].values.ravel() for name in ("prevalence", "p_pop", "m_pop")], axis=1)
    taken = {
        (design["prevalence"], design["p"], design["m"] + job["scenario"]["origin"])
        for job in jobs
        for design in [job["scenario"]["design"]]
    }
    assert len(taken) > 15 and all(np.isclose(draws, one).all(1).any() for one in taken)


def test_studies_from_a_pilot_resemble_it(pilot):
    def features(study):
        frame = study.to_frame()
        late = frame["time"] > 1040
        fall = frame["value"][frame["time"].between(1015, 1025)].mean() - frame["value"][late].mean()
        return frame["time"].min(), frame["time"].max(), fall, frame[late].groupby("participant")["value"].std().mean()

    source, rng = scenarios.Pilot(pilot), np.random.default_rng(0)
    # The fall has an SD of 0.45 between studies, so its mean is known to 0.05.
    forced, null = (
        np.mean([features(scenarios.study_of(source.scenario(rng), 12, 14, kind, k)) for k in range(100)], axis=0)
        for kind in (True, False)
    )
    assert (np.abs(forced - features(pilot.study)) < (2, 2, 0.7, 0.25)).all()
    assert abs(null[2]) < 0.5 < 1.5 < forced[2]


def test_a_pilot_that_did_not_converge_is_refused(brief):
    with pytest.raises(InputError, match="did not converge"):
        plan(brief)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"people": [2, 20]}, "people is 2"),
        ({"reports": []}, "reports is empty"),
        ({"replicates": 2.5}, "whole number"),
        ({"power": 80}, "such as 0.8"),
        ({"assumed": Design(prevalence=0)}, "no forcing to find"),
        ({"assumed": {"p": 2}}, "Cannot plan from a dict"),
        ({"priors": Priors(m=(600, 1200))}, "cannot be seen"),
    ],
)
def test_bad_requests_are_refused_before_any_work(changes, cause):
    with pytest.raises(InputError, match=cause):
        plan(**SMALL | changes, executor=Counting())


def test_the_estimate_grows_with_the_padded_size_of_each_design(monkeypatch):
    monkeypatch.setattr(timing, "trial", lambda job: (0.0, 0.01))
    one, two = (timing.estimate(grid(people=x, max_draws=20_000).jobs, None, None) for x in (12, (12, 32)))
    assert two.likely == pytest.approx(3 * one.likely) and one.likely < one.most
