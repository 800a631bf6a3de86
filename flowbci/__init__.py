"""Brain-computer interfaces as graphs of typed nodes.

The public API is what `__init__.pyi` lists, and `flowbci.testing`. Names load on first use, so
that the command line starts quickly.
"""

import lazy_loader

__version__ = "0.2.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
