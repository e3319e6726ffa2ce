"""Models under a memory cap, after a fork, from several threads, and across MPI ranks."""

import multiprocessing
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import pytest
from numpy.testing import assert_array_equal
from run_mpi import on_ranks
from threadpoolctl import threadpool_info, threadpool_limits
from toy_models import carbide

import twocenter as tc

CAPPED = """
import resource
from ase.build import bulk
import twocenter as tc

model = tc.Model.builtin("silicon")
system = model.build(bulk("Si", cubic=True).repeat(6))
large = model.build(bulk("Si", cubic=True).repeat(28))
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**30, resource.RLIM_INFINITY))
for call in (system.eigenvalues, large.hamiltonian, lambda: model.build(bulk("Si", a=0.5).repeat(60))):
    try:
        call()
    except ValueError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_work_past_a_memory_cap_is_refused_before_it_starts():
    done = subprocess.run([sys.executable, "-c", CAPPED], capture_output=True, text=True, check=True)
    refused = [line.partition(" needs about")[0] for line in done.stdout.splitlines()]
    assert refused == [
        "a dense solve of 34,560 orbitals",
        "the Hamiltonian, a sparse matrix of 210,739,200 elements,",
        "the neighbour list",
    ]


def eigenvalues(model):
    return model.build(carbide(2), threads=2).eigenvalues([[0.1, 0.2, 0.3]])


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_builds_as_its_parent_does(models):
    expected = eigenvalues(models["skf"])
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert_array_equal(pool.apply_async(eigenvalues, [models["skf"]]).get(timeout=120), expected)


def test_workers_with_another_number_of_blas_threads_give_the_serial_bits(models, monkeypatch):
    atoms, kpoints = carbide((3, 2, 2)), [(0, 0, 0), (0.1, 0.2, 0.3), (0.4, 0, 0.1)]
    systems = [model.build(atoms) for model in models.values()]
    assert all(64 < system.size <= 512 for system in systems)

    def results(executor):
        atoms.calc = tc.Calculator(models["skf"], kpts=kpoints, executor=executor)
        return [atoms.get_forces(), *(system.eigenvalues(kpoints, executor) for system in systems)]

    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool, threadpool_limits(2, "blas"):
        before = threadpool_info()
        for spread, serial in zip(results(pool), results(None), strict=True):
            assert_array_equal(spread, serial)
        assert threadpool_info() == before


LIMITED = """
from threadpoolctl import threadpool_info, threadpool_limits
from twocenter import blas
import scipy.linalg

with threadpool_limits(2, "blas"), blas.one_thread():
    print(*{library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"})
"""


def test_the_limit_holds_scipys_blas_whatever_is_imported_first():
    assert subprocess.run([sys.executable, "-c", LIMITED], capture_output=True, text=True, check=True).stdout == "1\n"


def test_one_system_serves_several_threads(model):
    system = model.build(carbide(4))
    kpoints = [(n / 8, 0, 0) for n in range(8)]
    with ThreadPoolExecutor(4) as pool:
        for k, found in zip(kpoints, pool.map(system.hamiltonian, kpoints), strict=True):
            assert_array_equal(found.data, system.hamiltonian(k).data)


@pytest.mark.needs("mpiexec", "module:mpi4py")
def test_two_ranks_find_what_one_does():
    example = Path(__file__).parents[2] / "examples/rows_across_ranks.py"
    (one, _), (two, status) = (on_ranks(ranks, example) for ranks in (1, 2))
    assert status == 0, two
    assert "rank 1 holds rows 2880 to 5759" in two
    assert one.splitlines()[-1].startswith("highest eigenvalue")
    assert one.splitlines()[-1] in two
