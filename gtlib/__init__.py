"""Find and repair pooling mistakes in group testing.

`__init__.pyi` lists the public names. They load on first use, so `import gtlib` is quick and pulls
in no plotting or Jupyter code. A lab's tools are in the package `gtplate`.
"""

import lazy_loader as _lazy

from gtlib import released as _released
from gtlib._support import fingerprint as _fingerprint  # reads the source before the rest loads

__version__ = "0.5.0"
__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
HOMES = _fingerprint.public_names("gtlib")

_released.install()
