"""What `twocenter info` prints and plots for an `.skf` file or a folder of them."""

import warnings
from pathlib import Path

import numpy as np

from ..formats.skf import SkfFile, count_filler, count_rows
from ..formats.skf_set import list_files
from ..models.audit import file_faults, integrals_of, set_faults, shells_of, species_of
from ..models.doubts import NamedFile, range_separation_doubts
from ..models.repulsives import SplineRepulsive
from . import output

_MAX_PLOTTED = 36


def describe_file(path: Path, plot: str | None) -> None:
    file = SkfFile.read(path)
    rows = count_rows(file)
    output.show(f"{path}: {_format(file)} .skf file, in bohr and hartree")
    print(
        f"table: {rows} rows in use with a step of {file.step:g}, to {rows * file.step:g}; {count_filler(file)} filler"
    )
    print(f"integrals: {', '.join(integrals_of(file)) or 'all zero'}")
    for letter in reversed(list(file.onsite)):
        values = (part[letter] for part in (file.onsite, file.hubbard, file.occupations))
        print("{} shell: energy {:.8g}, Hubbard U {:.8g}, electrons {:g}".format(letter, *values))
    if file.onsite:
        print(f"mass: {file.mass:g}")
    print(f"repulsive: {_repulsive(file)}")
    for fault in [*file_faults(path, file), *range_separation_doubts([NamedFile(path, file)])]:
        warnings.warn(fault, stacklevel=1)
    if plot:
        _plot(plot, {path: file})


def describe_set(folder: Path, plot: str | None) -> None:
    if not (paths := list_files(folder)):
        raise ValueError(f"{folder} has no .skf files")
    if plot and len(paths) > _MAX_PLOTTED:
        raise ValueError(f"--plot takes at most {_MAX_PLOTTED} files, and {folder} has {len(paths)}; name one of them")
    files, damage = {}, []
    with output.progress(len(paths), "files") as bar:
        for path in paths:
            try:
                files[path] = SkfFile.read(path)
            except (ValueError, OSError) as error:
                damage.append(str(error))
            bar.update()

    output.show(f"{folder}: {len(paths)} .skf files, in bohr and hartree")
    for name, file in species_of(files).items():
        output.show(f"species {name}: shells {shells_of(file) or 'none'}, electrons {sum(file.occupations.values()):g}")
    for path, file in files.items():
        output.show(
            f"{path.name:<14} {_format(file):<8} {count_rows(file):>5} rows of {file.step:g}, {_repulsive(file)}"
        )
    for fault in [*(fault for item in files.items() for fault in file_faults(*item)), *set_faults(paths, files)]:
        warnings.warn(fault, stacklevel=1)
    for message in damage[1:]:
        warnings.warn(message, stacklevel=1)
    if damage:
        raise ValueError(damage[0])
    if plot:
        _plot(plot, files)


def _format(file: SkfFile) -> str:
    return "extended" if "ff_sigma" in file.hamiltonian else "simple"


def _repulsive(file: SkfFile) -> str:
    if file.spline is None:
        return f"no spline, polynomial to {file.polynomial[-1]:g}"
    knots = np.asarray(file.spline.knots)
    return f"spline of {len(knots)} knots to {knots[-1]:g}"


def _plot(name: str, files: dict[Path, SkfFile]) -> None:
    with output.plot(name, (12, 3.2 * len(files))) as figure:
        for panels, (path, file) in zip(figure.subplots(len(files), 3, squeeze=False), files.items(), strict=True):
            start = count_filler(file)
            distances = np.arange(1, count_rows(file) + 1)[start:] * file.step
            for index, label in enumerate(labels := integrals_of(file)):
                style = {"label": label, "color": f"C{index % 10}", "linestyle": "-" if index < 10 else "--"}
                panels[0].plot(distances, file.hamiltonian[label][start:], **style)
                panels[1].plot(distances, file.overlap[label][start:], **style)
            if labels:
                panels[1].legend(fontsize="x-small", ncols=2, loc="upper right")
            if file.spline is not None:
                knots = np.asarray(file.spline.knots, dtype=np.float64)
                distances = np.linspace(knots.min(), knots.max(), 300, dtype=np.float64)
                panels[2].plot(distances, SplineRepulsive(path, file.spline).in_atomic_units(distances)[0])
            for axes, quantity in zip(panels, ("H (hartree)", "S", "spline repulsive (hartree)"), strict=True):
                axes.set(title=output.printable(path.name), xlabel="r (bohr)", ylabel=quantity)
