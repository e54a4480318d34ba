"""Everything that imports Numba, which takes long enough to be done only on first need."""
