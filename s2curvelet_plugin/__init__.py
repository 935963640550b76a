"""Second-generation curvelets on the sphere: fast, exact, and for any spin.

`__init__.pyi` lists the public names. They are imported on first use, so that importing the package
costs next to nothing.
"""

import lazy_loader

__version__ = "0.1.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
