"""The ways of evaluating points. Workers import parts of this package, so it imports nothing."""
