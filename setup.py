"""Compiles the engine. Where that fails, corral is installed all the same and runs uncompiled, unless
CORRAL_TEST_MUST_COMPILE is set, as it is for wheels and the image. The rest is in pyproject.toml."""

import os
import re
import runpy
import struct
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import BaseError, CCompilerError

BUILD = runpy.run_path("worker/corral/core/build.py")
SHARED = "corral.core._cython"  # Cython's own support code, once for all modules
DIRECTIVES = {
    "language_level": 3,
    "annotation_typing": False,  # annotations are for mypy; C types are in the .pxd files
    "infer_types": True,
    "boundscheck": True,
    "overflowcheck": True,
    "wraparound": True,
    "initializedcheck": False,  # a column that is not set has no room, so the check of bounds covers this
    "auto_pickle": False,
}
FLAGS = ["-O2", "-g0", "-w", "-ffp-contract=off"]  # a fused multiply-add would round a weight differently


class BuildEngine(build_ext):
    def run(self):
        in_place = self.inplace or self.editable_mode
        stamp = (BUILD["PACKAGE"] if in_place else Path(self.build_lib, "corral")) / BUILD["STAMP"]
        if in_place and stamp.exists() and stamp.read_text() == BUILD["digest"]():
            return
        stamp.unlink(missing_ok=True)
        for built in stamp.parent.rglob("*.so") if in_place else ():
            name = built.name.partition(".")[0]
            if name != "_cython" and not built.with_name(f"{name}.pxd").exists():
                built.unlink()  # its module is no longer compiled, and it would shadow the source
        digest, self.parallel = BUILD["digest"](), os.cpu_count()
        try:
            if struct.calcsize("l") < 8:
                raise CCompilerError("C's long has fewer than 64 bits here")
            self.translate()
            super().run()
        except (BaseError, CCompilerError, OSError) as error:
            if os.environ.get("CORRAL_TEST_MUST_COMPILE"):
                raise
            self.warn(f"corral will run uncompiled: {error}")
            self.extensions.clear()
        else:
            stamp.write_text(digest)

    def translate(self):
        from Cython.Build import cythonize

        translated = cythonize(
            self.extensions,
            build_dir="build/cython",
            include_path=["worker"],
            compiler_directives=DIRECTIVES,
            shared_utility_qualified_name=SHARED,
            quiet=True,
        )
        sources = {extension.name: extension.sources for extension in translated}
        for extension in self.extensions:
            extension.sources, extension.extra_compile_args = sources[extension.name], FLAGS


modules = [
    Extension(BUILD["module_name"](path), [os.path.relpath(path.with_suffix(".py"))])
    for path in BUILD["declarations"]()
]
chart = Path("deploy/helm/corral/Chart.yaml").read_text()
(version,) = re.findall(r"^version: &version (\S+)", chart, re.MULTILINE)
setup(version=version, ext_modules=[*modules, Extension(SHARED, [])], cmdclass={"build_ext": BuildEngine})
