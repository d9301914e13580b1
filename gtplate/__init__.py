"""A lab's tools: decode a plate from its own files, and plan the next one.

`__init__.pyi` lists the public names. They load on first use.
"""

import lazy_loader as _lazy

import gtlib as _gtlib

__version__ = _gtlib.__version__
__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
