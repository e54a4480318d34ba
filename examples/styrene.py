"""Optimize STYRENE (Audet, Béchard and Le Digabel 2008): `python styrene.py path/to/truth.exe`.

Kill it at any moment, and run it again to resume.
"""

import sys

import madscore as mc

FEASIBLE_START = [54, 66, 86, 8, 29, 51, 32, 15]
OUTPUTS = ["EB"] * 4 + ["PB"] * 7 + ["OBJ"]

if __name__ == "__main__":
    result = mc.minimize(
        mc.Command(sys.argv[1], outputs=OUTPUTS),
        FEASIBLE_START,
        bounds=[(0, 100)] * 8,
        max_evals=1000,
        workers=2,
        checkpoint="styrene.db",
    )
    print(result)
