"""Describe this installation, an .skf file, a folder of them, a TOML model, orbitals or a repulsion table.

What is suspect in a file or a set is reported as a warning.

examples:
  twocenter info
  twocenter info --gpu
  twocenter info mio-1-1
  twocenter info mio-1-1/C-H.skf --plot C-H.png
  twocenter info silicon
  twocenter info Si.ion.xml
"""

import argparse
import warnings
from pathlib import Path

import twocenter as tc

from ..formats.detect import detect
from ..formats.skf_set import list_files
from . import output
from .orbitals import split_source

_MAX_DESCRIBED = 3  # elements


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("path", metavar="PATH", nargs="?", help="a file, a folder, or the name of a built-in model")
    parser.add_argument("--plot", metavar="FILE", help="plot the integrals of an .skf file or set: .png, .svg or .pdf")
    parser.add_argument(
        "--gpu", action="store_true", help="name each GPU, and check the CUDA kernels against the CPU's"
    )


def run(arguments: argparse.Namespace) -> None:
    if arguments.plot:
        output.check_plot(arguments.plot)
    if arguments.gpu and arguments.path is not None:
        raise ValueError("--gpu describes this machine; leave out the path")
    if arguments.path is None:
        from ..kernels.native import describe

        _refuse_plot(arguments.plot)
        print("\n".join(describe()))
        if arguments.gpu:
            from .gpu_info import check_gpus

            check_gpus()
        return

    path, (source, element, choice) = Path(arguments.path), split_source(arguments.path)
    if element or choice or (path.exists() and detect(path) == "orbitals"):
        _refuse_plot(arguments.plot)
        _describe_orbitals(source, element, choice)
        return
    if not path.exists():
        from ..models.model import BUILTIN

        if arguments.path.lower() not in BUILTIN:
            raise ValueError(f"{path} is neither a file, a folder nor a built-in model: {', '.join(BUILTIN)}")
        path = BUILTIN[arguments.path.lower()]
    kind = detect(path)
    if kind in ("model", "repulsion table"):
        _refuse_plot(arguments.plot)
        (_describe_model if kind == "model" else _describe_table)(path)
        return
    from . import skf_info

    output.check_destinations([arguments.plot], list_files(path) if kind == "skf set" else [path])
    (skf_info.describe_set if kind == "skf set" else skf_info.describe_file)(path, arguments.plot)


def _refuse_plot(name: str | None) -> None:
    if name:
        raise ValueError("--plot needs an .skf file or a folder of them")


def _describe_model(path: Path) -> None:
    from ..formats.model_toml import read_model
    from ..models.audit import count_integrals, model_faults

    file, model = read_model(path), tc.Model.from_toml(path)
    output.show(f"{path}: {'orthogonal' if model.orthogonal else 'non-orthogonal'} model")
    if file.description:
        output.show(" ".join(file.description.split()))
    for name, species in file.species.items():
        electrons = "not given" if species.electrons is None else f"{species.electrons:g}"
        orbitals = dict.fromkeys(orbital.split()[0] for orbital in model.orbitals[name])
        coupled = ", ".join(shell.name for shell in species.shells if shell.spin_orbit)
        output.show(
            f"species {name}: {' '.join(orbitals)}; electrons {electrons}"
            + f"; spin-orbit on {coupled}" * bool(coupled)
        )
    for (a, b), shells in sorted(file.bonds.items()):
        if not shells:
            output.show(f"{a}-{b}: unbonded")
        for shell in shells:
            laws = ", ".join(sorted({law.form for _, law in (*shell.hopping.values(), *shell.overlap.values())}))
            hoppings = f"{len(shell.hopping)} of {count_integrals(file.species[a], file.species[b])} hoppings"
            output.show(
                f"{a}-{b} to {shell.cutoff:g} {file.length_unit}: {hoppings}, "
                f"{len(shell.overlap)} overlaps, {laws or 'no'} law" + ", repulsive" * bool(shell.repulsive)
            )
    for fault in model_faults(path, file):
        warnings.warn(fault, stacklevel=1)


def _describe_orbitals(source: str, element: str | None, choice: str | None) -> None:
    from ..integrals.reading import elements_in

    names = [element] if element else [each.names[0] if each.names else None for each in elements_in(source)]
    if len(names) > _MAX_DESCRIBED:
        output.show(f"{source}: orbitals of {' '.join(map(str, names))}; name one, as in {source}:{names[0]}")
        return
    for name, shells in [(name, tc.read_shells(source, name, choice=choice)) for name in names]:
        output.show(f"{source}: orbitals{f' of {name}' * bool(name)}, in bohr")
        for shell in shells:
            print(f"  {shell!r}, norm {shell.norm:.6f}")


def _describe_table(path: Path) -> None:
    table = tc.RepulsionTable.load(path)
    output.show(f"{path}: {table.kind} repulsion table, in bohr and hartree")
    for atom, shells in zip("AB", table.shells, strict=True):
        for shell in shells:
            print(f"{atom}: {shell!r}")
    print(f"integrals: {len(table.labels)}, on a grid to {table.stop:g}")
    print(f"estimated error: {table.error:.1e}, for a tolerance of {table.tolerance:g}")
