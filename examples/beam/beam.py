"""A cantilever of five hollow square sections: its weight, and its deflection less the limit."""

import sys

STIFFNESS = [61, 37, 19, 7, 1]

with open(sys.argv[1]) as points:
    for line in points:
        sides = [float(word) for word in line.split()]
        deflection = sum(k / side**3 for k, side in zip(STIFFNESS, sides, strict=True))
        print(0.0624 * sum(sides), deflection - 1)
