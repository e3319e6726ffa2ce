"""Describe this installation, an .skf file, a folder of them, or a TOML model.

What is suspect in a file or a set is reported as a warning. DFTB sets are used without self-consistent charges.

examples:
  twocenter info
  twocenter info mio-1-1
  twocenter info mio-1-1/C-H.skf --plot C-H.png
  twocenter info silicon
"""

import argparse
import os
import sys
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

import twocenter as tc

from . import output

if TYPE_CHECKING:
    from ..formats.model_toml import ModelFile

_MAX_PLOTTED = 36


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("path", metavar="PATH", nargs="?", help="a file, a folder, or the name of a built-in model")
    parser.add_argument("--plot", metavar="FILE", help="plot the integrals of an .skf file or set: .png, .svg or .pdf")


def run(arguments: argparse.Namespace) -> None:
    if arguments.plot:
        output.check_plot(arguments.plot)
    if arguments.path is None:
        from ..kernels.native import describe

        _refuse_plot(arguments.plot)
        print("\n".join(describe()))
        return

    path = Path(arguments.path)
    if not path.exists():
        from ..models.model import BUILTIN

        if arguments.path.lower() not in BUILTIN:
            raise ValueError(f"{path} is neither a file, a folder nor a built-in model: {', '.join(BUILTIN)}")
        path = BUILTIN[arguments.path.lower()]
    if path.is_dir():
        _describe_set(path, arguments.plot)
    elif ".toml" in path.name.lower():  # Notepad saves model.toml.txt
        from ..formats.model_toml import read_model

        _refuse_plot(arguments.plot)
        _describe_model(path, read_model(path))
    else:
        file = tc.SkfFile.read(path)
        _describe_file(path, file)
        if arguments.plot:
            _plot(arguments.plot, {path: file})


def _refuse_plot(name: str | None) -> None:
    if name:
        raise ValueError("--plot needs an .skf file or a folder of them")


def _show(text: str) -> None:
    """Names and descriptions come from files, and must not steer the terminal."""
    printable = "".join(character if character.isprintable() else "?" for character in text)
    encoding = sys.stdout.encoding or "utf-8"
    print(printable.encode(encoding, "replace").decode(encoding))


def _describe_file(path: Path, file: "tc.SkfFile") -> None:
    from ..formats.skf import count_filler, count_rows
    from ..models.audit import file_faults

    rows = count_rows(file)
    _show(f"{path}: {_format(file)} .skf file, in bohr and hartree, for DFTB without self-consistent charges")
    print(
        f"table: {rows} rows in use with a step of {file.step:g}, to {rows * file.step:g}; {count_filler(file)} filler"
    )
    print(f"integrals: {', '.join(_filled(file)) or 'all zero'}")
    for letter in reversed(list(file.onsite)):
        values = (part[letter] for part in (file.onsite, file.hubbard, file.occupations))
        print("{} shell: energy {:.8g}, Hubbard U {:.8g}, electrons {:g}".format(letter, *values))
    if file.onsite:
        print(f"mass: {file.mass:g}")
    print(f"repulsive: {_repulsive(file)}")
    for fault in file_faults(path, file):
        warnings.warn(fault, stacklevel=1)


def _describe_set(folder: Path, plot: str | None) -> None:
    from ..formats.skf import count_rows, list_files
    from ..models.audit import file_faults, set_faults, species_of

    if not (paths := list_files(folder)):
        raise ValueError(f"{folder} has no .skf files")
    if plot and len(paths) > _MAX_PLOTTED:
        raise ValueError(f"--plot takes at most {_MAX_PLOTTED} files, and {folder} has {len(paths)}; name one of them")
    files, damage = {}, []
    with output.progress(len(paths), "files") as bar:
        for path in paths:
            try:
                files[path] = tc.SkfFile.read(path)
            except (ValueError, OSError) as error:
                damage.append(str(error))
            bar.update()

    _show(f"{folder}: {len(paths)} .skf files, in bohr and hartree, for DFTB without self-consistent charges")
    for name, file in species_of(files).items():
        shells = "".join(letter for letter in "spdf" if f"{letter}{letter}_sigma" in _filled(file))
        _show(f"species {name}: shells {shells or 'none'}, electrons {sum(file.occupations.values()):g}")
    for path, file in files.items():
        _show(f"{path.name:<14} {_format(file):<8} {count_rows(file):>5} rows of {file.step:g}, {_repulsive(file)}")
    for fault in [*(fault for item in files.items() for fault in file_faults(*item)), *set_faults(paths, files)]:
        warnings.warn(fault, stacklevel=1)
    for message in damage[1:]:
        warnings.warn(message, stacklevel=1)
    if damage:
        raise ValueError(damage[0])
    if plot:
        _plot(plot, files)


def _format(file: "tc.SkfFile") -> str:
    return "extended" if "ff_sigma" in file.hamiltonian else "simple"


def _filled(file: "tc.SkfFile") -> list[str]:
    from ..formats.skf import SHELLS, count_filler

    start = count_filler(file)
    names = [name for name in file.overlap if file.hamiltonian[name][start:].any() or file.overlap[name][start:].any()]
    return sorted(names, key=lambda name: [SHELLS.index(letter) for letter in name[:2]])


def _repulsive(file: "tc.SkfFile") -> str:
    import numpy as np

    if file.spline is None:
        return f"no spline, polynomial to {file.polynomial[-1]:g}"
    knots = np.asarray(file.spline.knots)
    return f"spline of {len(knots)} knots to {knots[-1]:g}"


def _describe_model(path: Path, file: "ModelFile") -> None:
    from itertools import combinations_with_replacement

    model = tc.Model.from_toml(path)
    _show(f"{path}: {'orthogonal' if model.orthogonal else 'non-orthogonal'} model")
    if file.description:
        _show(" ".join(file.description.split()))
    for name, species in file.species.items():
        electrons = "not given" if species.electrons is None else f"{species.electrons:g}"
        orbitals = dict.fromkeys(orbital.split()[0] for orbital in model.orbitals[name])
        coupled = ", ".join(shell.name for shell in species.shells if shell.spin_orbit)
        print(
            f"species {name}: {' '.join(orbitals)}; electrons {electrons}"
            + f"; spin-orbit on {coupled}" * bool(coupled)
        )
    for a, b in combinations_with_replacement(sorted(file.species), 2):
        if (a, b) not in file.bonds:
            warnings.warn(
                f"{path} says nothing of the pair {a}-{b}: it has no [[bonds]] and is not unbonded", stacklevel=1
            )
        elif not file.bonds[a, b]:
            print(f"{a}-{b}: unbonded")
        slots = (
            sum(min(x.l, y.l) + 1 for x in file.species[a].shells for y in file.species[b].shells)
            if file.bonds.get((a, b))
            else 0
        )
        for shell in file.bonds.get((a, b), []):
            laws = ", ".join(sorted({law.form for _, law in (*shell.hopping.values(), *shell.overlap.values())}))
            print(
                f"{a}-{b} to {shell.cutoff:g} {file.length_unit}: {len(shell.hopping)} of {slots} hoppings, "
                f"{len(shell.overlap)} overlaps, {laws or 'no'} law" + ", repulsive" * bool(shell.repulsive)
            )


def _plot(name: str, files: "dict[Path, tc.SkfFile]") -> None:
    import numpy as np
    from ase.units import Bohr, Hartree

    from ..formats.skf import count_filler, count_rows
    from ..models.dftb import spline_repulsive

    with output.plot(name, (12, 3.2 * len(files))) as figure:
        for panels, (path, file) in zip(figure.subplots(len(files), 3, squeeze=False), files.items(), strict=True):
            start = count_filler(file)
            distances = np.arange(1, count_rows(file) + 1)[start:] * file.step
            for index, label in enumerate(_filled(file)):
                style = {"label": label, "color": f"C{index % 10}", "linestyle": "-" if index < 10 else "--"}
                panels[0].plot(distances, file.hamiltonian[label][start:], **style)
                panels[1].plot(distances, file.overlap[label][start:], **style)
            if _filled(file):
                panels[1].legend(fontsize="x-small", ncols=2, loc="upper right")
            if file.spline is not None:
                distances = np.linspace(np.min(file.spline.knots), np.max(file.spline.knots), 300)
                panels[2].plot(distances, spline_repulsive(file.spline, distances * Bohr)[0] / Hartree)
            for axes, quantity in zip(panels, ("H (hartree)", "S", "spline repulsive (hartree)"), strict=True):
                axes.set(title=os.fsencode(path.name).decode(errors="replace"), xlabel="r (bohr)", ylabel=quantity)
