"""Check that no kernel imports or cimports from a layer above its own, or in a circle."""

import graphlib
import re
import sys
from pathlib import Path

KERNELS = Path(__file__).resolve().parents[1] / "kernels"
# From the bottom; the modules that stand in kernels/ itself are the top.
LAYERS = [
    "support",
    "storage",
    "geometry",
    "models",
    "run",
    "evaluation",
    "framework",
    "searches",
    "scheduling",
    "methods",
    "prepared",
]
IMPORT = re.compile(r"^\s*(?:from\s+(madscore[\w.]*)\s+)?c?import\s+\(?\s*([\w., ]+)", re.M)
PLAIN_PYTHON = {"_constants", "_limits"}  # below all the layers


def imported_by(source: Path) -> set[str]:
    found = set()
    for package, names in IMPORT.findall(source.read_text("utf-8")):
        first_words = [name.split()[0] for name in names.split(",") if name.strip()]
        if package == "madscore.kernels":
            found |= set(first_words)
        else:
            found |= {
                name for name in ([package] if package else first_words) if "madscore" in name
            }
    return {name.removeprefix("madscore.kernels.") for name in found} - PLAIN_PYTHON - {source.stem}


def level_of(source: Path) -> int:
    folders = source.relative_to(KERNELS).parts[:-1]
    return LAYERS.index(folders[0]) if folders else len(LAYERS)


def main() -> list[str]:
    sources = sorted([*KERNELS.rglob("*.pyx"), *KERNELS.rglob("*.pxd")])
    levels = {source.stem: level_of(source) for source in sources}
    graph: dict[str, set[str]] = {}
    faults = []
    for source in sources:
        for name in imported_by(source):
            graph.setdefault(source.stem, set()).add(name)
            if name not in levels or levels[name] > level_of(source):
                faults.append(f"{source.relative_to(KERNELS.parent)} imports {name}, from above")
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        faults.append(f"a circle of imports: {' -> '.join(error.args[1])}")
    return faults


if __name__ == "__main__":
    sys.exit("\n".join(main()) or 0)
