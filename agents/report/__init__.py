"""One report for every command: a self-contained page, with JSON and CSV beside it.

The files are public; these names are for the commands alone, so there is no `__all__`.
"""

from .cells import Table as Table
from .folder import claim_folder as claim_folder
from .folder import write_report as write_report
from .folder import write_training_picture as write_training_picture
from .section import Section as Section
