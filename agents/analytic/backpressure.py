"""Keeps `Tuning` importable from here, where programs and saved files look for it."""

from ..planning.backpressure import Tuning

__all__ = ["Tuning"]
