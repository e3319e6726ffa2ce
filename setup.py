"""What pyproject.toml cannot say: the extension, and how it is built."""

import runpy

from setuptools import setup

setup(
    cffi_modules=["build/extension.py:builder"],
    cmdclass={"build_ext": runpy.run_path("build/parallel.py")["ParallelBuild"]},
    options={"build": {"build_base": "build/setuptools"}, "bdist_wheel": {"py_limited_api": "cp311"}},
)
