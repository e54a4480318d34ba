"""Tune a filter with ngspice: pass 1 kHz within 1 dB, and let the least through above 10 kHz.

Then see the run with `madscore report filter.db`.
"""

from pathlib import Path

import madscore as mc

E6 = ["1k", "1.5k", "2.2k", "3.3k", "4.7k", "6.8k", "10k", "15k"]  # resistors in stock
variables = {
    "r1": mc.Choice(E6),
    "r2": mc.Choice(E6),
    "c1": mc.Real(1e-9, 1e-6, log=True),
    "c2": mc.Real(1e-9, 1e-6, log=True),
}
outputs = {  # in dB
    "leak": {"kind": "OBJ", "label": "leak"},
    "edge": {"label": "edge", "min": -1},
    "peak": {"label": "peak", "max": 1},
}
spice = mc.Command(
    ["ngspice", "-b", "filter.cir"], outputs, template=Path(__file__).parent / "deck"
)
result = mc.minimize(spice, variables=variables, workers=2, max_evals=400, checkpoint="filter.db")
print(result)
