"""Sums over the pairs of a molecule on a GPU: the launches that templates/cuda/pairs.h explains, and their trial."""

from collections.abc import Iterator, Sequence
from functools import partial
from math import inf
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...generator.layouts.bases import orbital_count
from ...generator.layouts.cuda_kernels import Variant
from ..molecule import Interaction, Molecule, Pairings
from ..native import ffi
from ..repulsion import Repulsion
from ..rotator import Rotator, rotator_of
from . import jobs
from .driver import Device, GpuError
from .loading import Kernel, loaded, recipe_of
from .memory import Memory, OwnMemory
from .trials import require_agreement, sample_curves

_TRIAL_SPECIES = np.array([0, *[1] * 18, 0, *[1] * 17])  # the first atom has more partners than a warp has lanes


class Sum(NamedTuple):
    """What to sum: the matrix of one density, or the gradient for two. All arrays are contiguous and on the device."""

    positions: Any
    densities: Sequence[Any]
    factors: tuple[float, float]
    symmetric: bool
    is_wanted: NDArray[np.bool_]  # on the host


def molecule_variant(repulsion: Repulsion, is_gradient: bool, symmetric: bool) -> tuple[Variant, Rotator]:
    """The kernel for the pairs of one interaction, and the rotator that has its plan."""
    rotator = rotator_of(repulsion)
    variant = Variant("fock_gradient" if is_gradient else "fock", from_table=True, is_of_molecule=True)
    return variant, rotator.symmetric_fock if symmetric else rotator.fock


def molecule_kernel(
    device: Device, repulsion: Repulsion, is_gradient: bool, symmetric: bool, stream: int | None
) -> Kernel:
    """That kernel, loaded. `stream` is the one that it is wanted on, if that may be captured."""
    trial = partial(_try_molecule, repulsion, is_gradient, symmetric)
    return loaded(device, recipe_of(*molecule_variant(repulsion, is_gradient, symmetric)), trial, stream)


def add_pairs(
    memory: Memory, molecule: Molecule, wanted: Sum, out: Any, failure: Any, only: Kernel | None = None
) -> None:
    """Queues the kernels that add all pairs to `out`, or on trial `only` one. A failure goes to its word, if any."""
    members, orbitals, is_wanted = _atoms_on(memory, molecule, wanted.is_wanted)
    counts = np.bincount(molecule.species, minlength=len(members))
    job = ffi.new("twoc_device_molecule *")
    job.size, job.factors = molecule.size, wanted.factors
    job.densities = [jobs.pointer(memory.address(each)) for each in wanted.densities]
    arrays = orbitals, is_wanted, wanted.positions, out
    job.orbitals, job.is_wanted, job.positions, job.out = (jobs.pointer(memory.address(each)) for each in arrays)
    job.failure = jobs.pointer(0 if failure is None else memory.address(failure))
    for earlier, later, interaction, longest in _interactions(molecule, counts):
        is_gradient = len(wanted.densities) == 2
        kernel = only or molecule_kernel(
            memory.device, interaction.kernel, is_gradient, wanted.symmetric, memory.stream
        )
        job.curves = jobs.curves_on(memory, interaction.curves)[0]
        job.reach, job.longest = interaction.reach, longest
        for owners, partners, owner_is_later in ((later, earlier, True), (earlier, later, False)):
            job.owners, job.partners = (jobs.pointer(memory.address(members[each])) for each in (owners, partners))
            job.owner_count, job.partner_count = counts[owners], counts[partners]
            job.owner_is_later, job.owner_is_a = owner_is_later, owner_is_later == interaction.is_reversed
            work = memory.full((kernel.launch.work_for(job.owner_count),), np.float64, None)
            job.work = jobs.pointer(memory.address(work))
            kernel.start(job, job.owner_count, memory.stream)


def _interactions(molecule: Molecule, counts: NDArray[np.intp]) -> Iterator[tuple[int, int, Interaction, float]]:
    """Each one that some pair has: the species of its earlier atom and of its later one, and its longest distance."""
    for (earlier, later), listed in molecule.pairings.interactions.items():
        if counts[earlier] and counts[later]:
            first, last = (np.flatnonzero(molecule.species == each) for each in (earlier, later))
            if first[0] < last[-1]:
                yield from ((earlier, later, each, min(one.longest for one in listed)) for each in listed)


def _atoms_on(memory: Memory, molecule: Molecule, is_wanted: NDArray[np.bool_]) -> tuple[list[Any], Any, Any]:
    """The atoms of each species, the first orbital of each atom, and `is_wanted`. The molecule keeps the latest."""
    key = memory.copies, is_wanted.tobytes()
    if (kept := molecule.on_gpu.get(key)) is None:
        members = (np.flatnonzero(molecule.species == each) for each in range(molecule.pairings.species_count))
        on_host = *members, molecule.orbitals, is_wanted
        *lists, orbitals, wanted = (memory.upload(each.astype(np.intc)) for each in on_host)
        kept = lists, orbitals, wanted
        molecule.on_gpu = {key: kept}
    return kept


def _try_molecule(repulsion: Repulsion, is_gradient: bool, symmetric: bool, kernel: Kernel) -> None:
    """It must agree with the CPU for both orders of the atoms and both forms of table, and report two on one spot."""
    rng = np.random.default_rng(0)
    ab, ba = sample_curves(rng, len(repulsion.labels))
    interactions = {(0, 1): [Interaction(repulsion, ab, False, inf)], (1, 0): [Interaction(repulsion, ba, True, inf)]}
    sizes = np.array([orbital_count(shells) for shells in repulsion.shells])
    molecule = Molecule(Pairings(2, {(0, 0): [], (1, 1): [], **interactions}), _TRIAL_SPECIES, sizes[_TRIAL_SPECIES])
    grid = np.indices((3, 4, 4)).reshape(3, -1).T[: len(_TRIAL_SPECIES)]
    positions = np.ascontiguousarray(1.1 * grid + rng.uniform(-0.2, 0.2, grid.shape))
    densities = list(rng.normal(size=(2 if is_gradient else 1, molecule.size, molecule.size)))
    factors, is_wanted = (0.75, -0.375), np.ones(len(positions), bool)
    expected = np.empty(positions.shape if is_gradient else densities[0].shape)
    molecule.run(positions, densities, factors, symmetric, is_wanted, expected, threads=1)

    def run(places: NDArray[np.float64]) -> tuple[NDArray[Any], bool]:
        with OwnMemory(kernel.device) as memory:
            out, word = memory.full(expected.shape, np.float64, 0), jobs.new_failure(memory)
            wanted = Sum(memory.upload(places), list(map(memory.upload, densities)), factors, symmetric, is_wanted)
            add_pairs(memory, molecule, wanted, out, word, only=kernel)
            return memory.download(out), jobs.read_failure(memory, word) is not None

    found, has_failed = run(positions)
    require_agreement(found, expected, "double")
    positions[-1] = positions[0]
    if has_failed or not run(positions)[1]:
        raise GpuError("it does not tell good pairs from bad ones")
