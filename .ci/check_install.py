"""Check an installed madscore: its files, its command and the README's example."""

import os
import re
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]


def check_files(package: Path) -> None:
    assert not package.is_relative_to(CHECKOUT / "madscore"), "this is the checkout's own package"
    assert not (package.parent / "kernels").exists(), "a top-level `kernels` was installed"
    expected = [
        "py.typed",
        *(f"kernels/{contract.name}" for contract in CHECKOUT.glob("kernels/**/*.pxd")),
        *(f"kernels/{stub.name}" for stub in CHECKOUT.glob("madscore/kernels/*.pyi")),
    ]
    missing = [name for name in expected if not (package / name).is_file()]
    assert not missing, f"not installed: {missing}"


def main() -> None:
    import madscore as mc
    from madscore.kernels.native import OPENMP

    check_files(Path(mc.__file__).resolve().parent)
    readme = (CHECKOUT / "README.md").read_text("utf-8")
    namespace: dict[str, object] = {}
    exec(re.findall(r"^```python\n(.*?)^```", readme, re.M | re.S)[0], namespace)
    assert abs(namespace["result"].fun - 4 * 0.375 ** (2 / 3)) < 1e-6  # width³ = 6/16
    command = Path(sysconfig.get_path("scripts"), "madscore")
    words = "bench results --problems 8 --dimensions 2 --instances 1 --methods default classic"
    subprocess.run([command, *words.split()], check=True)
    threads = "with" if OPENMP else "without"
    print(f"madscore {mc.__version__} works on Python {sys.version.split()[0]}, {threads} OpenMP.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        main()
        os.chdir(CHECKOUT)  # Windows cannot remove the current folder
