"""Models under a memory cap, after a fork, from several threads, and across MPI ranks."""

import multiprocessing
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from numpy.testing import assert_array_equal
from toy_models import carbide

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
        "a sparse matrix of 210,739,200 elements",
        "the neighbour list",
    ]


def eigenvalues(model):
    return model.build(carbide(2), threads=2).eigenvalues([[0.1, 0.2, 0.3]])


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_builds_as_its_parent_does(models):
    expected = eigenvalues(models["skf"])
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert_array_equal(pool.apply_async(eigenvalues, [models["skf"]]).get(timeout=120), expected)


def test_one_system_serves_several_threads(model):
    system = model.build(carbide(4))
    kpoints = [(n / 8, 0, 0) for n in range(8)]
    with ThreadPoolExecutor(4) as pool:
        for k, found in zip(kpoints, pool.map(system.hamiltonian, kpoints), strict=True):
            assert_array_equal(found.data, system.hamiltonian(k).data)


@pytest.mark.needs("mpiexec", "module:mpi4py")
def test_two_ranks_find_what_one_does():
    example = [sys.executable, Path(__file__).parents[2] / "examples/rows_across_ranks.py"]
    environment = os.environ | {
        "OMPI_ALLOW_RUN_AS_ROOT": "1",
        "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
        "OMPI_MCA_rmaps_base_oversubscribe": "1",
    }
    one, two = (
        subprocess.run(
            ["mpiexec", "-n", ranks, *example], env=environment, capture_output=True, text=True, check=True, timeout=300
        ).stdout
        for ranks in "12"
    )
    assert "rank 1 holds rows 2880 to 5759" in two
    assert one.splitlines()[-1].startswith("highest eigenvalue")
    assert one.splitlines()[-1] in two
