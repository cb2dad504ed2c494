"""Keeps `train` importable from here, where programs and saved files look for it."""

from ..training.run import train

__all__ = ["train"]
