import os
import re
import subprocess
import sys

import pytest
import sympy as sp

from twocenter.generator import kernels
from twocenter.generator.compiler import extension_sources
from twocenter.generator.export import export_sources
from twocenter.generator.exported import Options
from twocenter.generator.ir import Constant
from twocenter.generator.layout import Pair
from twocenter.generator.lower import lower
from twocenter.generator.shells import Angular


def test_the_same_bytes_come_out_twice():
    script = "from twocenter.generator.compiler import extension_sources; print(extension_sources(3))"
    first, second = (
        subprocess.check_output([sys.executable, "-c", script], env=os.environ | {"PYTHONHASHSEED": seed})
        for seed in ("1", "2")
    )
    assert first == second
    assert b"spread_ff_avx512" in first


def test_the_report_counts_operations_before_and_after():
    before, after = re.search(r"^spread_pp +(\d+) +(\d+)$", extension_sources(1)[1], re.MULTILINE).groups()
    assert int(before) > int(after) > 0


@pytest.mark.parametrize(
    "kernel",
    [
        kernels.gather(Pair(Angular(2), Angular(3))),
        kernels.rotation_of_degree(3),
        kernels.row_weights(2),
        kernels.chain_rule(2),
    ],
    ids=lambda kernel: kernel.name,
)
def test_lowering_keeps_every_value(kernel):
    inputs = sorted(set().union(*(statement.value.free_symbols for statement in kernel.statements)), key=str)
    given = {symbol: sp.sin(index + 1.0) for index, symbol in enumerate(inputs)}
    known = dict(given)
    for statement in lower(kernel).kernel.statements:
        constants = {constant: float(constant.name) for constant in statement.value.atoms(Constant)}
        known[statement.target] = float(statement.value.xreplace(known | constants))
    for statement in kernel.statements:
        assert known[statement.target] == pytest.approx(float(statement.value.xreplace(given)), abs=1e-14)


def test_nothing_stops_at_i(tmp_path):
    """The self-test's values come from rotation matrices, and the kernels from Gaunt coefficients."""
    for name, text in export_sources(Options.parse(["l,kl"], ["blocks"], "standard", "double", "twoc")).items():
        (tmp_path / name).write_text(text)
    assert " 0 fail" in subprocess.check_output(
        "cc selftest.c twocenter.c -lm && ./a.out", shell=True, cwd=tmp_path, text=True
    )


def test_an_absurd_limit_is_refused():
    with pytest.raises(ValueError, match="LMAX=99; expected 0 to 10"):
        extension_sources(99)
