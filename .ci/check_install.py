"""Check an installed madscore: its files, its command, its threads and the README's example."""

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


def check_threads() -> None:
    """In turn with those of scikit-learn and Numba."""
    import numba
    import numpy as np
    from sklearn.cluster import KMeans

    import madscore as mc

    @numba.njit(parallel=True)
    def count(n: int) -> int:
        total = 0
        for _ in numba.prange(n):
            total += 1
        return total

    @numba.njit
    def slow(x: np.ndarray) -> float:
        return np.abs(x - 1).sum() + 1e-9 * np.sin(x[0] * np.arange(2000)).sum()

    points, histories = np.random.default_rng(0).random((5000, 3)), []
    for workers in (2, 1, 2):
        result = mc.minimize(slow, np.zeros(4), workers=workers, batch_size=16, max_evals=2000)
        histories.append(result.history.x)
        assert len(set(KMeans(4, n_init=1).fit_predict(points))) == 4
        assert count(10**5) == 10**5
        assert len(set(mc.kernels.kmeans(points, 4, workers=2)[1])) == 4
    assert result.fun < 1e-3 and all(np.array_equal(x, histories[0]) for x in histories)


def main() -> None:
    import madscore as mc

    check_files(Path(mc.__file__).resolve().parent)
    check_threads()
    readme = (CHECKOUT / "README.md").read_text("utf-8")
    namespace: dict[str, object] = {}
    exec(re.findall(r"^```python\n(.*?)^```", readme, re.M | re.S)[0], namespace)
    assert abs(namespace["result"].fun - 4 * 0.375 ** (2 / 3)) < 1e-6  # width³ = 6/16
    command = Path(sysconfig.get_path("scripts"), "madscore")
    words = "bench results --problems 8 --dimensions 2 --instances 1 --methods default classic"
    subprocess.run([command, *words.split()], check=True)
    print(f"madscore {mc.__version__} works on Python {sys.version.split()[0]}.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        main()
        os.chdir(CHECKOUT)  # Windows cannot remove the current folder
