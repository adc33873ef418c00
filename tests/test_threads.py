"""BLAS runs on one thread while the package computes, and gets the user's setting back afterwards."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.linalg  # noqa: F401 (it loads a BLAS of its own)
from threadpoolctl import ThreadpoolController

import attribrisk_py as ar

BLAS = ThreadpoolController().select(user_api="blas")
USERS_THREADS = 3
PATIENCE = 60  # seconds, after which a thread that waits for another gives up

pytestmark = pytest.mark.skipif(not BLAS.info(), reason="threadpoolctl cannot control this BLAS")


def blas_threads():
    """The distinct settings of numpy's and scipy's libraries."""
    return {library["num_threads"] for library in BLAS.info()}


@pytest.fixture(autouse=True)
def several_threads():
    """The environment may have set one thread already, which would hide a missing limit."""
    limit = BLAS.limit(limits=USERS_THREADS)
    with BLAS.limit(limits=USERS_THREADS):  # leaving the block lets other threads change the setting
        assert blas_threads() == {USERS_THREADS}
    yield
    limit.restore_original_limits()


def watch_exp(monkeypatch):
    """A set that gathers the settings under which numpy's exp is called. Every draw and every refit calls it."""
    seen, exp = set(), np.exp

    def watched(*arguments, **options):
        seen.update(blas_threads())
        return exp(*arguments, **options)

    monkeypatch.setattr(np, "exp", watched)
    return seen


class Engine:
    """A variance engine that calls `action` from inside each computation."""

    def __init__(self, action):
        self.action = action

    def variance(self, problem):
        self.action()
        return problem.influence().prospective


def fit(action):
    return ar.attribrisk("cases ~ age + expos(alcohol80)", ar.datasets.load("benichou"), varmethod=Engine(action))


def test_a_fit_and_its_questions_use_one_thread():
    seen = []
    result = fit(lambda: seen.append(blas_threads()))
    assert seen == [{1}]
    assert blas_threads() == {USERS_THREADS}

    result.by_level("alcohol80")
    assert seen == [{1}, {1}]
    assert blas_threads() == {USERS_THREADS}


def test_a_burden_and_its_questions_use_one_thread(monkeypatch):
    tables = {"exposure": "x", "prevalence": "20% (18-22)"}, {"exposure": "x", "rr": 2}
    ar.burden(*tables, nsim=1024)  # so that no module is imported while exp is watched
    seen = watch_exp(monkeypatch)
    result = ar.burden(*tables, nsim=1024)
    assert seen == {1}
    assert blas_threads() == {USERS_THREADS}

    seen.clear()
    result.scenarios({"half": {"x": ar.partly("unexposed", 0.5)}})
    assert seen == {1}
    assert blas_threads() == {USERS_THREADS}


def test_a_refit_sets_the_limit_itself(monkeypatch):
    """A worker process refits outside any call, as this test does."""
    problems = []

    class Keeper:
        def variance(self, problem):
            problems.append(problem)
            return problem.influence().prospective

    ar.attribrisk("cases ~ age + expos(alcohol80)", ar.datasets.load("benichou"), varmethod=Keeper())
    [problem] = problems
    counts = problem.counts[None] + 1.0
    problem.refit(counts)  # the first refit also prepares what a worker is sent
    seen = watch_exp(monkeypatch)
    problem.refit(counts + 1)
    assert seen == {1}
    assert blas_threads() == {USERS_THREADS}


@pytest.mark.parametrize("error", [ar.AttribriskError, KeyboardInterrupt])
def test_the_setting_is_restored_after_an_error(error):
    def fail():
        assert blas_threads() == {1}
        raise error("stop")

    with pytest.raises(error, match="stop"):
        fit(fail)
    assert blas_threads() == {USERS_THREADS}


def test_the_setting_that_is_restored_is_the_latest():
    fit(lambda: None)
    with BLAS.limit(limits=2):
        fit(lambda: None)
        assert blas_threads() == {2}


class PausedFit:
    """A fit in another thread, which stays inside its computation until it is told to finish."""

    def __init__(self, pool):
        self._is_inside, self._may_finish = threading.Event(), threading.Event()
        self._future = pool.submit(fit, self._pause)
        assert self._is_inside.wait(PATIENCE)

    def _pause(self):
        self._is_inside.set()
        assert self._may_finish.wait(PATIENCE)
        self._seen = blas_threads()

    def finish(self):
        """The setting that it saw just before it finished."""
        self._may_finish.set()
        self._future.result(PATIENCE)
        return self._seen


@pytest.mark.parametrize("order", [(0, 1), (1, 0)], ids=["first in, first out", "first in, last out"])
def test_overlapping_fits_keep_the_limit_until_the_last_one_ends(order):
    pools = [ThreadPoolExecutor(1), ThreadPoolExecutor(1)]
    fits, seen = [PausedFit(pool) for pool in pools], []
    for position in order:
        seen.append(fits[position].finish())
        pools[position].shutdown()
    assert seen == [{1}, {1}]
    assert blas_threads() == {USERS_THREADS}


def test_the_setting_is_restored_when_the_first_fits_thread_lives_on():
    with ThreadPoolExecutor(2) as pool:
        first, second = PausedFit(pool), PausedFit(pool)
        first.finish()
        second.finish()
    assert blas_threads() == {USERS_THREADS}


def test_a_later_fit_in_another_thread_uses_one_thread():
    fit(lambda: None)
    with ThreadPoolExecutor(1) as pool:
        assert PausedFit(pool).finish() == {1}
