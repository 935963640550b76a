"""Second-generation curvelets on the sphere: fast, exact, and for any spin.

`__init__.pyi` lists the public names. They are imported on first use, so that importing the package
costs next to nothing.
"""

import lazy_loader

__version__ = "0.1.0"
__getattr__, _, _names = lazy_loader.attach_stub(__name__, __file__)
# These two need their extras, so `import *` and tools that walk the package must not meet them.
__all__ = [name for name in _names if name not in ("jax", "torch")]


def __dir__() -> list[str]:
    return list(__all__)
