"""Find and repair pooling mistakes in group testing.

`__init__.pyi` lists the public names. They load on first use, so `import gtlib` is quick and pulls
in no plotting or Jupyter code.
"""

import re
from importlib import import_module
from pathlib import Path
from typing import Any

from gtlib import fingerprint as _fingerprint  # noqa: F401  (must be taken before the rest loads)
from gtlib import released as _released

__version__ = "0.2.0"

_STUB = Path(__file__).with_suffix(".pyi").read_text("utf-8")
HOMES = {name: home for home, name in re.findall(r"(?m)^from (\S+) import (\w+)", _STUB)}
__all__ = sorted(HOMES)

_released.install()


def __getattr__(name: str) -> Any:
    if name not in HOMES:
        raise AttributeError(f"module 'gtlib' has no attribute {name!r}")
    globals()[name] = getattr(import_module(HOMES[name]), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__
