"""Build `kernels/**/*.pyx` into `madscore.kernels.*`, whose names are flat.

MADSCORE_OPENMP=0 builds without OpenMP; MADSCORE_SANITIZE=1 adds bounds checks and sanitizers.
"""

import gc
import os
import shutil
import sys
import tempfile
from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError, LinkError

SANITIZE = os.environ.get("MADSCORE_SANITIZE") == "1"
KERNELS = Path("kernels")
STAGE = Path("build", "sanitized" if SANITIZE else "cython")
JOBS = os.cpu_count() or 1

# Without contraction into FMA, every vector width and every level computes the same points.
FLAGS = ["-g0", "-ffp-contract=off", "-fno-math-errno", "-fno-trapping-math", "-fno-wrapv"]
FLAGS += ["-fno-plt"] if sys.platform == "linux" else []
FLAGS += ["-w"]  # the C is generated, and its warnings are noise
# Full optimization pays where there are loops over coordinates. It triples the time of the rest,
# which is mostly Cython's glue.
VECTOR_LOOPS = {
    *(path.stem for folder in ("geometry", "models") for path in KERNELS.glob(f"{folder}/*.pyx")),
    *["linalg", "rng", "arrays", "hashing", "cache", "delta_store", "trial_queue"],
    *["trust_region", "region", "quasi_newton", "covariance"],
}
SANITIZERS = ["-O1", "-g1", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
OPENMP_PROBE = """
#include <omp.h>
int main(void) {
#ifndef _MSC_VER
    omp_pause_resource_all(omp_pause_soft);  /* OpenMP 5, which makes a fork safe */
#endif
    return omp_in_parallel();
}
"""
DIRECTIVES = {
    "language_level": 3,
    "cdivision": True,
    "wraparound": False,
    "auto_pickle": False,
    "boundscheck": SANITIZE,
    "initializedcheck": SANITIZE,
    "binding": False,  # it would put a copy of Cython's function type in every module
    "emit_code_comments": False,
}


def copy_contracts(package: Path) -> None:
    """Put the .pxd files where `cimport madscore.kernels.x` finds them."""
    package.mkdir(parents=True, exist_ok=True)
    for contract in KERNELS.rglob("*.pxd"):
        shutil.copy2(contract, package)


class BuildKernels(build_ext):
    def build_extensions(self) -> None:
        msvc = self.compiler.compiler_type == "msvc"
        openmp = ["/openmp" if msvc else "-fopenmp"]
        if os.environ.get("MADSCORE_OPENMP") == "0" or not self.links_with(openmp[0]):
            openmp = []
            print(
                "madscore: no OpenMP; compiled objectives will use Python's threads",
                file=sys.stderr,
            )
        shared = SANITIZERS * SANITIZE + openmp
        for extension in self.extensions:
            level = "-O3" if extension.name.rpartition(".")[2] in VECTOR_LOOPS else "-O1"
            extension.extra_compile_args = ([] if msvc else [level, *FLAGS]) + shared
            extension.extra_link_args = [] if msvc else shared
        # The longest first, so that the jobs end together.
        self.extensions.sort(key=lambda extension: -os.path.getsize(extension.sources[0]))
        self.parallel = JOBS
        super().build_extensions()

    def links_with(self, openmp: str) -> bool:
        with tempfile.TemporaryDirectory() as folder:
            source = Path(folder, "probe.c")
            source.write_text(OPENMP_PROBE)
            try:
                objects = self.compiler.compile([str(source)], folder, extra_postargs=[openmp])
                self.compiler.link_executable(objects, "probe", folder, extra_postargs=[openmp])
            except (CompileError, LinkError):
                return False
        return True

    def run(self) -> None:
        super().run()
        copy_contracts(Path(self.get_ext_fullpath("madscore.kernels.cache")).parent)


def extensions() -> list[Extension]:
    copy_contracts(STAGE / "madscore" / "kernels")
    for package in ("madscore", "madscore/kernels"):
        (STAGE / package / "__init__.py").touch()
    modules = [
        Extension(
            f"madscore.kernels.{source.stem}",
            [source.as_posix()],
            include_dirs=[numpy.get_include()],
            define_macros=[("NPY_NO_DEPRECATED_API", "NPY_2_0_API_VERSION")],
        )
        for source in sorted(KERNELS.rglob("*.pyx"))
    ]
    gc.set_threshold(10**6)  # Cython's trees hold little garbage, and collecting takes long
    return cythonize(
        modules,
        build_dir=str(STAGE),
        nthreads=JOBS,
        include_path=[str(STAGE)],
        compiler_directives=DIRECTIVES,
    )


if __name__ == "__main__":  # Cython's worker processes may import this file
    setup(ext_modules=extensions(), cmdclass={"build_ext": BuildKernels})
