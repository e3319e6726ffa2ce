import fcntl
import os
import subprocess

import pytest

from twocenter.cli import main

ALL_BUT_GAUNT = "blocks derivatives tables project frames rotations fock"
EXPORTS = {
    "full": "--shells spd,sp s,p --kernels all --convention siesta",
    "float": f"--shells fs,p --kernels {ALL_BUT_GAUNT} --kind abbb --convention cubic --precision float --prefix Other",
    "small": f"--shells sp,p --kernels {ALL_BUT_GAUNT} --convention e3nn",
    "s": "--shells s,s --kernels all --kind abab --rank 0-1 --prefix the_longest_prefix_there",
    "blocks": "--shells sp,sp spd,spd spdf,spdf --kernels blocks",
    "repulsion": "--shells s,s --kernels repulsion",
    "nddo": "--shells spd spd,sp spd,s sp sp,s s --kernels fock --kind aabb "
    "--convention p=px,py,pz;d=dx2-y2,dxz,dz2,dyz,dxy",
    "rotations": "--shells g --kernels rotations --convention abacus",
    "gaunt": "--kernels gaunt",
    "any": f"--lmax 3 --shells sp,s --kernels {ALL_BUT_GAUNT} by_l --convention abacus",
    "any small": "--lmax 1 --kernels blocks derivatives tables fock --kind abab --calls one --no-hessians "
    "--convention s=-s;p=px,-py,pz --precision float",
    "any bulk": "--lmax 0 --kernels blocks derivatives repulsion rotations operators --rank 2 --calls bulk",
    "operators": "--shells sp ds,f --kernels operators derivatives --rank 0-2 4 --convention e3nn --calls one",
    "operators fortran": "--lmax 1 --shells sp,p --kernels operators derivatives --rank 0-2 --convention e3nn "
    "--language fortran",
    "host c": "--lmax 3 --kernels blocks derivatives --calls one",
    "host fortran": "--lmax 3 --kernels blocks derivatives --language fortran",
    "any fortran": "--lmax 3 --shells sp,s --kernels all --convention cubic --language fortran",
    "listed fortran": "--shells dp,p s --kernels blocks derivatives tables fock --kind aabb --convention e3nn "
    "--precision float --prefix the_longest_prefix_there --language fortran",
    "tiny fortran": "--lmax 0 --kernels blocks --convention s=-s --language fortran",
    "cuda": "--language cuda --shells sp,pd --kernels all --kind aabb --rank 0-2 --convention e3nn",
    "cuda float": "--language cuda --shells f,sp p --kernels all --kind abab --convention cubic --precision float",
}


@pytest.fixture(scope="session")
def export(tmp_path_factory):
    """The folder of one of the exports above. Tests leave it as it is, and all workers share it."""
    own = tmp_path_factory.getbasetemp()
    shared = (own.parent if "PYTEST_XDIST_WORKER" in os.environ else own) / "exports"
    shared.mkdir(exist_ok=True)

    def folder(name):
        path = shared / name.replace(" ", "_")
        with path.with_suffix(".lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            assert path.exists() or main(["export", str(path), *EXPORTS[name].split()]) == 0
        return path

    return folder


@pytest.fixture
def shell(tmp_path):
    """Runs a command in the test's own folder, and returns what it printed. It must succeed, with no warning."""

    def run(command, status=0):
        result = subprocess.run(command, shell=True, cwd=tmp_path, capture_output=True, text=True, timeout=900)
        assert result.returncode == status, result.stdout + result.stderr
        assert "warning" not in result.stderr.lower(), result.stderr
        return result.stdout + result.stderr

    return run
