"""Builds the compiled kernels. Without a C compiler the package installs all the same, and runs them uncompiled."""

import os
import runpy
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext


class BuildKernels(build_ext):
    def build_extension(self, extension):
        from Cython.Build import cythonize

        checked = bool(os.environ.get("UP_STNU_CHECKED"))
        source = Path(self.build_temp, "_compiled.py")
        source.parent.mkdir(parents=True, exist_ok=True)
        source.write_text(runpy.run_path("up_stnu/network/algorithms/joining.py")["joined"](checked), encoding="utf-8")
        extension.sources = cythonize(Extension(extension.name, [str(source)]), force=True, quiet=True)[0].sources
        if self.compiler.compiler_type == "unix":
            extension.extra_compile_args = ["-g0", "-O0" if checked else "-O2"]
        self.force = True
        super().build_extension(extension)


setup(
    ext_modules=[Extension("up_stnu.network.algorithms._compiled", [], optional=True)],
    cmdclass={"build_ext": BuildKernels},
)
