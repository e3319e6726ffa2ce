"""A `build_ext` that compiles the files of one extension side by side, and only those that have changed."""

import hashlib
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from setuptools import Extension
from setuptools.command.build_ext import build_ext

OBJECTS = "build/objects"  # pip would compile in a temporary folder, and `make build` all over again


class ParallelBuild(build_ext):
    def build_extension(self, extension: Extension) -> None:
        compile_all = self.compiler.compile
        command = repr((getattr(self.compiler, "compiler_so", None), extension.extra_compile_args)).encode()
        common = command + b"".join(Path(header).read_bytes() for header in extension.depends)

        def compile_one(source: str, options: dict[str, Any]) -> str:
            (target,) = self.compiler.object_filenames([source], output_dir=OBJECTS)
            digest = hashlib.sha256(common + Path(source).read_bytes()).hexdigest()
            stamp = Path(f"{target}.sha256")
            if not (Path(target).exists() and stamp.exists() and stamp.read_text() == digest):
                stamp.unlink(missing_ok=True)
                compile_all([source], **options | {"output_dir": OBJECTS})
                stamp.write_text(digest)
                print(f"twocenter: compiled {source}", file=sys.stderr, flush=True)
            return str(target)

        def compile_each(sources: list[str], **options: Any) -> list[str]:
            # The widest paths take longest, so they start first.
            sources = sorted(sources, key=lambda source: ("avx" not in source, "float" in source))
            with ThreadPoolExecutor(os.cpu_count()) as pool:
                return list(pool.map(compile_one, sources, [options] * len(sources)))

        self.compiler.compile = compile_each  # type: ignore[method-assign, assignment]
        super().build_extension(extension)
