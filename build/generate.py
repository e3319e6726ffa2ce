"""Write the extension's C to build/generated: `python build/generate.py [LMAX]`."""

import gc
import hashlib
import os
import shutil
import sys
from importlib.metadata import version
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
GENERATED = ROOT / "build" / "generated"

# SymPy's default cache holds far fewer expressions than the kernels have. This must come before its import.
os.environ.setdefault("SYMPY_CACHE_SIZE", "none")

# The package is not installed yet, so the generator is imported from the checkout.
sys.path.insert(0, str(ROOT))
from generator.layouts.shells import DEFAULT_LMAX  # noqa: E402


def _stamp(lmax: int) -> str:
    """All that the generated files depend on."""
    digest = hashlib.sha256()
    for source in sorted([*ROOT.glob("generator/**/*.py"), *ROOT.glob("templates/**/*.j2"), *ROOT.glob("templates/**/*.[ch]")]):
        digest.update(source.read_bytes())
    return f"{lmax} sympy-{version('sympy')} {digest.hexdigest()}\n"


def _whole_number(text: str) -> int:
    if not text.isdecimal():
        raise ValueError(f"got LMAX={text!r}; expected a whole number such as 8")
    return int(text)


def tell(stage: str) -> None:
    print(f"twocenter: {stage}", file=sys.stderr, flush=True)


def generate(lmax: int) -> str:
    """Write the files, and return the report."""
    from generator.products.extension import extension_sources

    stamp = _stamp(lmax)
    gc.disable()  # nearly all that is made stays in use, so collecting would only cost time
    try:
        files, report = extension_sources(lmax, tell)
    finally:
        gc.enable()
    shutil.rmtree(GENERATED, ignore_errors=True)
    # The stamp comes last: without it, an interrupted run counts as none.
    for name, text in (files | {"report.txt": report, "stamp": stamp}).items():
        (GENERATED / name).parent.mkdir(parents=True, exist_ok=True)
        (GENERATED / name).write_text(text, encoding="utf-8", newline="\n")
    return report


def refresh() -> Path:
    """Generate unless the files are current. The l is TWOCENTER_LMAX, else that of the last run, else the default."""
    stamp = (GENERATED / "stamp").read_text() if (GENERATED / "stamp").exists() else f"{DEFAULT_LMAX} "
    lmax = _whole_number(os.environ.get("TWOCENTER_LMAX") or stamp.split()[0])
    if stamp != _stamp(lmax):
        generate(lmax)
    return GENERATED


if __name__ == "__main__":
    try:
        print(generate(_whole_number(sys.argv[1]) if sys.argv[1:] else DEFAULT_LMAX), end="")
    except ValueError as error:
        sys.exit(f"generate: {error}")
    print(f"Wrote {GENERATED.relative_to(ROOT)}. `make build` compiles it.")
