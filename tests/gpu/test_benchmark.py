from pathlib import Path

import pytest


@pytest.mark.needs("g++", "$TWOCENTER_SLOW")
def test_the_benchmark_runs(gpu, monkeypatch, capsys):
    """Few have the GPU that it needs, so a fault in it would long go unseen. No time is looked at."""
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    import gpu as benchmark

    monkeypatch.setattr(benchmark, "ROUNDS", 1)
    benchmark.with_cupy(gpu.cupy, 40, side=2)
    assert capsys.readouterr().out.count(" ns a bond, against ") == 6
