"""Runs DFTB+, and returns its results in ASE's units."""

import subprocess
from itertools import product
from types import SimpleNamespace

import numpy as np
from ase.units import Bohr, Hartree

WIDTH = 0.01 * Hartree
VACUUM = 100.0  # bohr: DFTB+ knows only molecules and crystals


def run_dftbplus(
    work,
    folder,
    shells,
    atoms,
    kpoints=((0, 0, 0),),
    *,
    separator="-",
    polynomial=False,
    charge=0,
    scc=False,
    hubbard_derivatives=None,
    damping=None,
    shell_resolved=False,
    spin_orbit=None,
    width=WIDTH,
    mixing=None,
    tolerance=1e-10,
    solver="RelativelyRobust",
):
    names = list(shells)
    periodic = atoms.pbc.any()
    cell = np.where(atoms.pbc[:, None], atoms.cell / Bohr, VACUUM * np.eye(3))
    sites = atoms.arrays.get("sites", atoms.symbols)

    def lines(rows):
        return "\n".join(" ".join(map(str, row)) for row in rows)

    geometry = f"""
        TypeNames = {{ {" ".join(f'"{name}"' for name in names)} }}
        TypesAndCoordinates [Bohr] = {{
        {lines([names.index(site) + 1, *place] for site, place in zip(sites, atoms.positions / Bohr, strict=True))}
        }}"""
    if periodic:
        geometry += f"\nPeriodic = Yes\nLatticeVectors [Bohr] = {{\n{lines(cell)}\n}}"
    files = [(f"{a}-{b}", "=", f'"{folder}/{a}{separator}{b}.skf"') for a, b in product(names, repeat=2)]
    sampling = f"KPointsAndWeights = {{\n{lines([*k, 1.0] for k in kpoints)}\n}}"
    charges = ["SCC = Yes", f"SccTolerance = {tolerance}", "MaxSccIterations = 5000"] if scc else ["SCC = No"]
    if hubbard_derivatives:
        charges.append(
            f"ThirdOrderFull = Yes\nHubbardDerivs {{\n{lines((a, '=', hubbard_derivatives[a]) for a in names)}\n}}"
        )
    if damping:
        charges.append(f"HCorrection = Damping {{ Exponent = {damping} }}")
    if shell_resolved:
        charges.append("ShellResolvedSCC = Yes")
    if spin_orbit:
        constants = lines((name, "[eV] = {", *(2 * each for each in own), "}") for name, own in spin_orbit.items())
        charges.append(f"SpinOrbit = {{\nDual = No\n{constants}\n}}")
    if mixing:
        charges.append(f"Mixer = Simple {{ MixingParameter = {mixing} }}")
    work.mkdir(exist_ok=True)
    (work / "dftb_in.hsd").write_text(f"""
        Geometry = {{ {geometry}
        }}
        Hamiltonian = DFTB {{
            {lines([each] for each in charges)}
            Solver = {solver} {{}}
            Charge = {charge}
            SlaterKosterFiles = {{\n{lines(files)}\n}}
            MaxAngularMomentum = {{\n{lines((name, "=", f'"{shells[name][-1]}"') for name in names)}\n}}
            Filling = Fermi {{ Temperature = {width / Hartree} }}
            {"PolynomialRepulsive = SetForAll { Yes }" if polynomial else ""}
            {sampling if periodic else ""}
        }}
        Options {{ WriteResultsTag = Yes }}
        Analysis {{ PrintForces = Yes }}
        ParserOptions {{ ParserVersion = 14 }}
    """)
    done = subprocess.run(["dftb+"], cwd=work, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout[-1500:]

    tags = {}
    for line in (work / "results.tag").read_text().splitlines():
        if ":" in line:
            values = tags[line.split(":")[0].strip()] = []
        else:
            values += line.split()
    tags = {name: np.array(values, float) for name, values in tags.items()}
    return SimpleNamespace(
        free_energy=tags["mermin_energy"][0] * Hartree,
        forces=tags["forces"].reshape(-1, 3) * Hartree / Bohr,
        eigenvalues=tags["eigenvalues"].reshape(len(kpoints), -1) * Hartree,
        charges=tags["gross_atomic_charges"] if scc else None,
        log=done.stdout,
        by_strain=-tags["stress"].reshape(3, 3) * abs(np.linalg.det(cell)) * Hartree if periodic else None,
    )
