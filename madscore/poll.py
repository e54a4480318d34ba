"""Polls: the points around the incumbent whose failure allows the mesh to shrink."""

from madscore._methods.polls import Classic, Coordinate, Enriched, Multi, NPlusOne, Onion, Shaped

__all__ = ["Classic", "Coordinate", "Enriched", "Multi", "NPlusOne", "Onion", "Shaped"]
