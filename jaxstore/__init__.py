"""Value and operate energy storage under uncertainty by exact dynamic programming."""

import lazy_loader

# The names are listed in __init__.pyi and load on first use, so that the command starts fast.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
