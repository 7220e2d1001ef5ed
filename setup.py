"""Builds the Cython kernels, and maps the outer folders into the one package ``opsda``.

Every ``.pyx`` is a kernel. One that cimports ``opsda.vector`` is built once for each vector
width, and ``opsda.support.simd`` picks among the builds at run time.

    OPSDA_OPENMP=0    build without OpenMP, even where the compiler has it
    OPSDA_CHECKED=1   turn bounds checks on, for tests
"""

import os
import platform
import sys
import tempfile
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError, LinkError

FOLDERS = {"opsda": "opsda"} | {f"opsda.{n}": n for n in ("ingest", "cycle", "verify", "etc")}
CHECKED = os.environ.get("OPSDA_CHECKED") == "1"
GENERATED = "build/cython_checked" if CHECKED else "build/cython"
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": CHECKED,
    "initializedcheck": CHECKED,
    "wraparound": False,
    "cdivision": True,
}
RUNTIME = "opsda._runtime"
"""Cython's own support code. Built once and shared, it halves the time that the kernels take."""
FLAGS = ["-O3", "-g0", "-fno-math-errno", "-fno-wrapv"]
WIDTHS = {"": []}
if platform.machine().lower() in ("x86_64", "amd64"):
    WIDTHS["_avx2"] = ["-mavx2", "-mfma"]
    WIDTHS["_avx512"] = ["-mavx512f", "-mavx512dq", "-mavx512vl", "-mavx512bw", "-mfma"]


def find(pattern: str) -> list[tuple[str, Path]]:
    """Each matching source file, with the name of the package that holds it."""
    return [
        (".".join([package, *path.parent.relative_to(folder).parts]), path)
        for package, folder in FOLDERS.items()
        for path in sorted(Path(folder).rglob(pattern))
    ]


def kernels() -> list[tuple[Extension, str]]:
    """Each extension, with the folder that its generated C goes to."""
    found = [(Extension(RUNTIME, [], extra_compile_args=["-O1", "-g0"]), GENERATED)]
    for package, source in find("*.pyx"):
        vectorized = "from opsda.vector cimport" in source.read_text(encoding="utf-8")
        for suffix, flags in WIDTHS.items() if vectorized else [("", [])]:
            extension = Extension(
                f"{package}.{source.stem}{suffix}",
                [str(source)],
                include_dirs=["opsda"],
                depends=[str(header) for header in Path("opsda").glob("*.h")],
                extra_compile_args=FLAGS + flags,
            )
            found.append((extension, GENERATED + suffix))
    return found


def translate(extensions: list[Extension], folder: str) -> None:
    """Replaces each one's sources by C."""
    translated = cythonize(
        extensions,
        build_dir=folder,
        compiler_directives=DIRECTIVES,
        shared_utility_qualified_name=RUNTIME,
        nthreads=os.cpu_count() or 1,
        quiet=True,
    )
    for extension, made in zip(extensions, translated, strict=True):
        extension.sources = made.sources


class BuildKernels(build_ext):
    """Translates to C only when compiling, and adds OpenMP where the compiler has it."""

    def finalize_options(self) -> None:
        super().finalize_options()
        self.parallel = self.parallel or os.cpu_count()

    def build_extensions(self) -> None:
        folders = {extension.name: folder for extension, folder in kernels()}
        openmp = ["-fopenmp"] if self.has_openmp() else []
        for folder in sorted({folders[extension.name] for extension in self.extensions}):
            translate([e for e in self.extensions if folders[e.name] == folder], folder)
        for extension in self.extensions:
            extension.extra_compile_args = extension.extra_compile_args + openmp
            extension.extra_link_args = openmp
        super().build_extensions()

    def has_openmp(self) -> bool:
        if os.environ.get("OPSDA_OPENMP") == "0":
            return False
        with tempfile.TemporaryDirectory() as folder:
            probe = Path(folder, "probe.c")
            probe.write_text("#include <omp.h>\nint main(void) { return !omp_get_max_threads(); }")
            try:
                objects = self.compiler.compile([str(probe)], folder, extra_postargs=["-fopenmp"])
                self.compiler.link_executable(objects, "probe", folder, extra_postargs=["-fopenmp"])
            except (CompileError, LinkError):
                print("no OpenMP: the kernels will use one thread", file=sys.stderr)
                return False
        return True


if __name__ == "__main__":
    setup(
        packages=[package for package, _ in find("__init__.py")],
        package_dir=FOLDERS,
        package_data={
            "": ["*.pyi", "py.typed", "*.html", "*.css", "*.js"],
            "opsda.etc": ["*", "*/*"],
        },
        exclude_package_data={"": ["*.pyc"]},
        include_package_data=False,
        ext_modules=[extension for extension, _ in kernels()],
        cmdclass={"build_ext": BuildKernels},
    )
