import pytest

from benchmarks import speed
from benchmarks.workloads import WORKLOADS, Workload


@pytest.mark.parametrize(("peer", "agrees"), [((0.5, 0.1), True), ((0.5001, 0.1), False), ((0.5, 0.101), False)])
def test_the_benchmark_fails_when_a_peer_disagrees(peer, agrees, monkeypatch, capsys):
    workload = Workload("mock", lambda _: (None, "none"), lambda _: (0.5, 0.1), lambda _: peer, None, lambda x: x)
    monkeypatch.setitem(WORKLOADS, "mock", workload)
    monkeypatch.setattr(speed, "timed", lambda work, repeats: (1.0, work()))
    monkeypatch.setattr("sys.argv", ["speed", "mock"])
    if agrees:
        speed.main()
    else:
        with pytest.raises(SystemExit, match="answers differ"):
            speed.main()
    assert "| statsmodels |" in capsys.readouterr().out
