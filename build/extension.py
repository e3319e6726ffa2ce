"""The cffi build script: compiles the generated C into `twocenter.kernels._native`."""

import runpy
import sys
import sysconfig
from pathlib import Path

import cffi

generated = runpy.run_path("build/generate.py")["refresh"]().relative_to(Path.cwd().resolve())
headers = [f"{folder}{name}.h" for folder in ("", "float/") for name in ("types", "plan", "job", "bloch", "interface")]
headers += ["derived.h", "lookups.h", "bessel.h", "sparse.h", "molecule.h", "device_job.h"]
limited_api = not sysconfig.get_config_var("Py_GIL_DISABLED")

builder = cffi.FFI()
for header in headers:
    builder.cdef((generated / header).read_text())
builder.set_source(
    "twocenter.kernels._native",
    "".join(f'#include "{header}"\n' for header in headers),
    sources=sorted(map(str, generated.rglob("*.c"))),
    depends=sorted(map(str, generated.rglob("*.h"))),
    include_dirs=[str(generated)],
    libraries=[] if sys.platform == "win32" else ["m"],
    # No -march: each path names its own instructions, and one is chosen at run time.
    extra_compile_args=[] if sys.platform == "win32" else ["-O2", "-g0", "-fno-wrapv", "-fno-math-errno", "-fvisibility=hidden"],
    define_macros=[("Py_LIMITED_API", "0x030B0000") if limited_api else ("_CFFI_NO_LIMITED_API", None)],
    py_limited_api=limited_api,
)
