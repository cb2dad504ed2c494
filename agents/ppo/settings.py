"""Keeps `Settings` importable from here, where programs and saved files look for it."""

from ..runs.settings import Settings

__all__ = ["Settings"]
