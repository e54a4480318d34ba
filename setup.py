"""Build `kernels/**/*.pyx` into `madscore.kernels.*`, whose names are flat.

MADSCORE_SANITIZE=1 adds assertions and sanitizers.
"""

import gc
import os
import re
import shutil
import sys
import sysconfig
from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

SANITIZE = os.environ.get("MADSCORE_SANITIZE") == "1"
KERNELS = Path("kernels")
STAGE = Path("build", "sanitized" if SANITIZE else "cython")
JOBS = os.cpu_count() or 1

# Without contraction into FMA, every vector width and every level computes the same points.
FLAGS = ["-g0", "-ffp-contract=off", "-fno-math-errno", "-fno-trapping-math", "-fno-wrapv"]
FLAGS += ["-fno-plt"] if sys.platform == "linux" else []
FLAGS += ["-Wno-unused"]  # Cython emits helpers and variables that it may not need
# Most of the C is Cython's glue, which takes long to optimize. Level 3 pays where there are loops
# over coordinates, and level 2 in the other code that runs for each point; the rest has level 1.
LEVEL_3 = """
    linalg rng arrays hashing delta_store domain mesh directions poll trial_queue quadratic polytope
    subproblem separable sensitivity kmeans filters trust_region region quasi_newton sqp_step cma
    generations kriging front search residual_models damped_step residual_step scaling
    slope_doubts gauss_newton shaped_poll gaussian_process unit_box regression
"""
LEVEL_2 = """
    cache run barrier evaluator native native_evaluator loop iteration steps mads evolution
    psd subspace variable_models failure_cuts encoding levels observer subrun archive variation
    pareto cliffs method confirmation slot scheduler turns cliff_map box_tree exchange
    residual_store run_model global_model logarithms
"""
LEVELS = dict.fromkeys(LEVEL_2.split(), "-O2") | dict.fromkeys(LEVEL_3.split(), "-O3")
LEVELS["constants"] = "-O0"
# These are built again for each of the sizes: see kernels/support/sizes.pxd. On x86 such a copy
# needs AVX2, and is imported only if the processor has that.
SIZED = ["quadratic", "subproblem", "region", "trust_region"]
SIZED += ["residual_models", "damped_step", "residual_step", "scaling", "slope_doubts"]
SIZED += ["gauss_newton"]
SIZES = (2, 3, 4)
SIZED_FLAGS = ["-mavx2", "-mfma"] if sysconfig.get_platform().endswith("x86_64") else []
SIZED_FLAGS += ["--param=max-inline-insns-single=1000"]
# Cython's mark on the code that runs once, at import; and its short cuts for text and big integers.
FLAGS += ['-DCYTHON_SMALL_CODE=__attribute__((optimize("O0")))', "-pipe"]
FLAGS += ["-DCYTHON_USE_UNICODE_INTERNALS=0", "-DCYTHON_USE_PYLONG_INTERNALS=0"]
MACROS = [("NPY_NO_DEPRECATED_API", "NPY_2_0_API_VERSION")]
MACROS += [] if SANITIZE else [("CYTHON_WITHOUT_ASSERTIONS", "1")]
SANITIZERS = ["-O1", "-g1", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
DIRECTIVES = {
    "language_level": 3,
    "cdivision": True,
    "wraparound": False,
    "auto_pickle": False,
    "boundscheck": SANITIZE,
    "initializedcheck": SANITIZE,
    "binding": False,  # it would put a copy of Cython's function type in every module
    "embedsignature": True,  # for stubtest
    "embedsignature.format": "clinic",
    "emit_code_comments": False,
}


def is_sized(name: str) -> bool:
    return name.rpartition("_")[0] in SIZED


def write_sized_copies(size: int) -> list[Path]:
    """In the stage. They cimport one another in place of the originals."""
    copies = []
    for source in (path for name in SIZED for path in KERNELS.rglob(f"{name}.p*")):
        names = rf"(madscore\.kernels\.(?:{'|'.join(SIZED)}))\b"
        text = re.sub(names, rf"\1_{size}", source.read_text("utf-8"))
        text = re.sub(r"self\.n\b(?![\w., ]* = )", str(size), text)  # unless it is assigned to
        copy = STAGE / "madscore" / "kernels" / f"{source.stem}_{size}{source.suffix}"
        if not copy.exists() or copy.read_text("utf-8") != text:
            copy.write_text(text, "utf-8")
        copies.append(copy)
    return [copy for copy in copies if copy.suffix == ".pyx"]


def copy_contracts(package: Path) -> None:
    """Put the .pxd files where `cimport madscore.kernels.x` finds them."""
    package.mkdir(parents=True, exist_ok=True)
    contracts = {contract.name: contract for contract in KERNELS.rglob("*.pxd")}
    for copy in package.glob("*.pxd"):
        if copy.name not in contracts and not is_sized(copy.stem):
            copy.unlink()
    for contract in contracts.values():
        shutil.copy2(contract, package)


class BuildKernels(build_ext):
    def build_extensions(self) -> None:
        msvc = self.compiler.compiler_type == "msvc"
        shared = SANITIZERS if SANITIZE else []
        for extension in self.extensions:
            name = extension.name.rpartition(".")[2]
            own = ["-O3", *SIZED_FLAGS] if is_sized(name) else [LEVELS.get(name, "-O1")]
            extension.extra_compile_args = ([] if msvc else [*own, *FLAGS]) + shared
            extension.extra_link_args = [] if msvc else shared
        # The longest first, so that the jobs end together.
        self.extensions.sort(key=lambda extension: -os.path.getsize(extension.sources[0]))
        self.parallel = JOBS
        super().build_extensions()

    def run(self) -> None:
        super().run()
        copy_contracts(Path(self.get_ext_fullpath("madscore.kernels.cache")).parent)


def extensions() -> list[Extension]:
    copy_contracts(STAGE / "madscore" / "kernels")
    for package in ("madscore", "madscore/kernels"):
        (STAGE / package / "__init__.py").touch()
    sizes = dict.fromkeys(sorted(KERNELS.rglob("*.pyx")), 0)
    sizes |= {copy: size for size in SIZES for copy in write_sized_copies(size)}
    modules = [
        Extension(
            f"madscore.kernels.{source.stem}",
            [source.as_posix()],
            include_dirs=[numpy.get_include(), source.parent.as_posix()],
            depends=[header.as_posix() for header in source.parent.glob("*.h")],
            define_macros=[*MACROS, ("MADSCORE_SIZE", str(size))],
        )
        for source, size in sizes.items()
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
