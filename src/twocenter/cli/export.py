"""Write the kernels as C99 with a Fortran module, as Fortran alone, as CUDA or as Python.

The C needs only libm. `derivatives` and `tables` add to `blocks`, `repulsion`, `fock` and `operators`; `gaunt` includes
phiphip. Only files that an export wrote, and that nobody has edited, are overwritten.

examples:
  twocenter export kernels --shells spd,spd spd,s s,s
  twocenter export kernels --lmax 3 --calls one --no-hessians
  twocenter export kernels --lmax 3 --language fortran --convention siesta
  twocenter export kernels --shells sp,sp --kernels repulsion tables --convention pyscf --prefix eri
  twocenter export kernels --shells sp,sp --kernels fock --kind aabb --convention 'p=px,py,pz'
  twocenter export kernels --lmax 2 --kernels operators derivatives --rank 0-2 --language fortran
  twocenter export kernels --shells spd,spd --language python
  twocenter export kernels --shells spd --language cuda
"""

import argparse
from pathlib import Path


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("directory", metavar="DIR", type=Path)
    parser.add_argument(
        "--shells",
        nargs="+",
        action="extend",
        metavar="A,B",
        help="pairs of bases, each with code of its own (default: spd,spd, or none beside --lmax)",
    )
    parser.add_argument("--lmax", type=int, metavar="L", help="take any shells up to this l, chosen at run time")
    parser.add_argument(
        "--kernels",
        nargs="+",
        action="extend",
        metavar="NAME",
        help="blocks, derivatives, tables (the default three), project, frames, rotations, repulsion, fock, "
        "operators, gaunt, by_l, all",
    )
    parser.add_argument("--no-hessians", action="store_true", help="leave the second derivatives out")
    parser.add_argument(
        "--calls", nargs="+", action="extend", metavar="SORT", help="one (for one bond), bulk, or both (the default)"
    )
    parser.add_argument("--kind", nargs="+", action="extend", help="of repulsion integrals (default: all four)")
    parser.add_argument(
        "--rank", nargs="+", action="extend", help="of operators: 1 to 4, or a range for one call (default: 1 2 0-2)"
    )
    parser.add_argument("--convention", default="standard", help="the orbitals: a name, or 'p=px,py,pz;...'")
    parser.add_argument(
        "--language",
        choices=["c", "fortran", "cuda", "python"],
        default="c",
        help="fortran needs no C; python is for NumPy, torch and JAX",
    )
    parser.add_argument("--precision", choices=["double", "float"], default="double")
    parser.add_argument("--prefix", help="of every symbol (default: twoc, or twoc_cuda for CUDA)")
    parser.add_argument("--force", action="store_true", help="also overwrite files that no export wrote")


def run(arguments: argparse.Namespace) -> None:
    from ..formats.export_directory import check_directory, with_notice, write_directory
    from ..generator.products import export, export_cuda, export_pure_fortran
    from ..generator.products.export_options import CUDA_PREFIX, DEFAULT_PREFIX, Options

    usual_prefix = CUDA_PREFIX if arguments.language == "cuda" else DEFAULT_PREFIX
    options = Options.parse(
        arguments.shells or (["spd,spd"] if arguments.lmax is None else []),
        arguments.kernels or (["blocks"] if arguments.language == "python" else ["blocks", "derivatives", "tables"]),
        arguments.convention,
        arguments.precision,
        usual_prefix if arguments.prefix is None else arguments.prefix,
        arguments.language,
        arguments.kind or (),
        calls=arguments.calls or (),
        any_lmax=arguments.lmax,
        has_hessians=not arguments.no_hessians,
        ranks=arguments.rank or (),
    )
    if options.language == "python":
        from ..generator.products.export_python import FILE, python_sources

        check_directory(arguments.directory, [FILE], arguments.force)
        write_directory(arguments.directory, with_notice(python_sources(options), options.notice), [], arguments.force)
        print(f"Wrote {arguments.directory / FILE}.")
        return
    products = {
        "c": (export.FILES, export.export_sources),
        "cuda": (export_cuda.FILES, export_cuda.cuda_sources),
        "fortran": (export_pure_fortran.FILES, export_pure_fortran.fortran_sources),
    }
    names, sources = products[options.language]
    check_directory(arguments.directory, names, arguments.force)
    files = with_notice(sources(options), options.notice)
    obsolete = sorted({name for names, _ in products.values() for name in names} - files.keys())
    write_directory(arguments.directory, files, obsolete, arguments.force)
    print(f"Wrote {len(files)} files to {arguments.directory}. Start with its README.md.")
