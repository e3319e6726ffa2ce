"""`twocenter export` and the folder that it writes."""

import os
import re
import shlex
from pathlib import Path

import pytest

import twocenter as tc
from twocenter.cli import main

SMALL = ["--shells", "s,p", "--kernels", "blocks"]


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_only_what_was_asked_for_is_written(export):
    source = (export("blocks") / "twocenter.c").read_text() + (export("blocks") / "twocenter.h").read_text()
    assert "twoc_blocks(" in source
    assert not re.search(r"twoc_gradient|twoc_gaunt|read_table|twoc_repulsion|distributions_|_to_T", source)
    assert not re.search(r"twoc_project|twoc_rotation|to_local|with_gradients", source)
    assert not re.search(r"twoc_one_|twoc_repulsion_fock", (export("repulsion") / "twocenter.c").read_text())
    assert not re.search(r"aaab|abbb|abab", "".join(path.read_text() for path in export("nddo").iterdir()))
    assert not re.search(r"twoc_basis|twoc_plan", (export("rotations") / "twocenter.c").read_text())
    assert not re.search(r"twoc_|TWOC_", "".join(path.read_text() for path in export("float").iterdir()))


def test_the_default_export_is_fit_to_vendor(tmp_path):
    for language in ("c", "python"):
        assert main(["export", str(tmp_path), "--shells", "sp", "spd", "--language", language]) == 0
    assert (tmp_path / "twocenter.c").read_text().count("\n") < 5000
    holder = re.search(r"Copyright.*", (Path(__file__).parents[2] / "LICENSE").read_text())[0]
    for path in tmp_path.iterdir():
        top = "".join(path.read_text().splitlines()[:3])
        assert all(each in top for each in ("SPDX-License-Identifier: MIT", holder, f"twocenter {tc.__version__}"))


@pytest.mark.parametrize("name", ["small", "nddo", "any small", "tiny fortran", "any bulk"])
def test_the_command_in_the_readme_makes_the_same_files(export, tmp_path, monkeypatch, name):
    command = re.search(r"^    twocenter (export .*)", (export(name) / "README.md").read_text(), re.MULTILINE)[1]
    monkeypatch.chdir(tmp_path)
    assert main(shlex.split(command)) == 0
    assert contents(tmp_path) == contents(export(name))


def test_a_prefix_that_starts_with_ours_is_applied_once(tmp_path):
    assert main(["export", str(tmp_path), *SMALL, "--prefix", "twoc_b"]) == 0
    header = (tmp_path / "twocenter.h").read_text()
    assert "--prefix twoc_b\n" in header
    assert "int twoc_b_blocks(" in header


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--prefix", "2fast"], "C identifier"),
        (["--prefix", "a*/b"], "C identifier"),
        (["--prefix", "tb\n"], "C identifier"),
        (["--prefix", "é"], "C identifier"),
        (["--prefix", ""], "C identifier"),
        (["--prefix", "p" * 25], "at most 24"),
        (["--shells", "sp*/,s"], "unknown shell '/'"),
        (["--shells", "s,p,d"], "A's and B's"),
        (["--shells", "s,"], "no shells"),
        (["--shells", "i" * 9], "the limit is 4096"),
        (["--shells", "z,s"], "up to l = 10"),
        (["--shells", "g", "--kernels", "repulsion"], "up to f"),
        (["--shells", "g", "--convention", "vasp"], "past f"),
        (["--convention", "*/"], "unknown convention"),
        (["--convention", "p=px,py,*/"], "unknown orbital"),
        (["--convention", "p=px,py"], "each m from -1 to 1 once"),
        (["--convention", "p=px,py,pz;dxy"], "a shell and its orbitals"),
        (["--rank", "1"], "add operators"),
        (["--kernels", "operators", "--rank", "5"], "1 to 4, which is the limit"),
        (["--kernels", "operators", "--rank", "0"], "1 to 4, which is the limit"),
        (["--kernels", "operators", "--rank", "2-1"], "a range such as 0-2"),
        (["--kernels", "operators", "--shells", "g"], "up to f"),
        (["--kernels", "operators", "--shells", "ffff", "--rank", "0-4"], "the limit is 16384"),
        (["--kind", "aabb"], "add repulsion or fock"),
        (["--kernels", "fock", "--kind", "abba"], "unknown kinds"),
        (["--kernels", "forces"], "blocks, derivatives"),
        (["--lmax", "11"], "up to l = 10"),
        (["--lmax", "-1"], "from l = 0"),
        (["--lmax", "1", "--shells", "spd"], "past --lmax 1"),
        (["--lmax", "3", "--convention", "mopac"], "past d"),
        (["--lmax", "1", "--language", "cuda"], "for C and Fortran"),
        (["--calls", "some"], "one, bulk or both"),
        (["--calls", "bulk", "--language", "fortran"], "only --calls one"),
        (["--calls", "one", "--language", "cuda"], "only --calls bulk"),
        (["--precision", "half"], "invalid choice"),
        (["--language", "python", "--kernels", "blocks", "tables"], "Python has no tables"),
        (["--language", "python", "--prefix", "tb"], "are for C"),
    ],
)
def test_bad_options_write_nothing(options, message, tmp_path, capsys):
    assert main(["export", str(tmp_path / "new" / "out"), *options]) == 2
    assert re.fullmatch(f"twocenter: error: .*{message}.*\n", capsys.readouterr().err)
    assert not list(tmp_path.iterdir())


def test_an_export_replaces_an_export_and_spares_the_rest(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    assert main(["export", str(tmp_path), *SMALL]) == 0
    header = tmp_path / "twocenter.h"
    header.write_bytes(header.read_bytes().replace(b"\n", b"\r\n"))
    assert main(["export", str(tmp_path), "--shells", "s", "--kernels", "gaunt"]) == 0
    assert "twoc_gaunt" in header.read_text()
    assert not (tmp_path / "twocenter_inline.h").exists()
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_an_export_to_fortran_leaves_no_c_behind(tmp_path):
    for language in ("c", "fortran"):
        assert main(["export", str(tmp_path), *SMALL, "--language", language]) == 0
    assert {path.suffix for path in tmp_path.iterdir()} == {".f90", ".toml", ".txt", ".md"}


@pytest.mark.parametrize("edited", [False, True])
def test_a_users_file_needs_force(edited, tmp_path, capsys):
    if edited:
        assert main(["export", str(tmp_path), *SMALL]) == 0
    with (tmp_path / "example.c").open("a") as file:
        file.write("/* mine */")
    before = contents(tmp_path)
    assert main(["export", str(tmp_path), *SMALL]) == 2
    assert re.search("example.c.*--force", capsys.readouterr().err)
    assert contents(tmp_path) == before
    assert main(["export", str(tmp_path), *SMALL, "--force"]) == 0
    assert "mine" not in (tmp_path / "example.c").read_text()


@pytest.mark.parametrize("failing", [0, 4, 13])
def test_an_interrupted_export_leaves_the_old_one(failing, tmp_path, monkeypatch):
    assert main(["export", str(tmp_path), *SMALL]) == 0
    before, replace, calls = contents(tmp_path), os.replace, iter(range(100))

    def interrupted(source, target):
        if next(calls) == failing:
            raise KeyboardInterrupt
        replace(source, target)

    monkeypatch.setattr(os, "replace", interrupted)
    assert main(["export", str(tmp_path), *SMALL, "--prefix", "other"]) == 130
    assert contents(tmp_path) == before


def test_a_file_is_no_directory(tmp_path, capsys):
    (tmp_path / "out").write_text("mine")
    assert main(["export", str(tmp_path / "out"), *SMALL, "--force"]) == 2
    assert "not a directory" in capsys.readouterr().err
