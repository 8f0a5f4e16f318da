"""Ruin probabilities, required capital and reinsurance over whole grids, with intervals that hold."""

import lazy_loader

__version__ = "0.1.0"

# The public names are declared in `__init__.pyi`, where editors and type checkers see them. Each is imported on first
# use, so that the command line starts at once.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
