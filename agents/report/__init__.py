"""One report for every command: a self-contained page, with JSON and CSV beside it."""

from .folder import claim_folder, write_report, write_training_picture
from .section import Section
from .tables import Table

__all__ = ["Section", "Table", "claim_folder", "write_report", "write_training_picture"]
