"""Descent methods, as generators that yield the points to evaluate."""
