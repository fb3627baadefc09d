from concurrent.futures import ThreadPoolExecutor

import pytest

from inference.planning.replicates import run_replicates


def test_an_interrupted_run_resumes_and_keeps_the_order(tmp_path):
    jobs, calls, failing = [{"x": x} for x in range(5)], [], {3}

    def square(job):
        if job["x"] in failing:
            raise KeyboardInterrupt
        calls.append(job["x"])
        return {"y": job["x"] ** 2}

    with pytest.raises(KeyboardInterrupt):
        run_replicates(square, jobs, folder=tmp_path)
    failing.clear()
    with ThreadPoolExecutor(2) as executor:
        assert run_replicates(square, jobs, folder=tmp_path, executor=executor) == [{"y": x**2} for x in range(5)]
    assert sorted(calls) == [0, 1, 2, 3, 4]
