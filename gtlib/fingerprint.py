"""A digest of the code that computes results, so that a cache cannot outlive it."""

import hashlib
from pathlib import Path

# These only present results, or read files for the decoder.
_PRESENTATION = {
    "report",
    "notebook.py",
    "claims",
    "lab",
    "runner",
    "explorer",
    "bundled",
    "cli.py",
}


def source_digest() -> str:
    root = Path(__file__).parent
    digest = hashlib.sha256()
    for path in sorted(root.rglob("*.py")):
        name = path.relative_to(root)
        if name.parts[0] not in _PRESENTATION and ".ipynb_checkpoints" not in name.parts:
            digest.update(name.as_posix().encode() + path.read_text("utf-8").encode())
    return digest.hexdigest()[:16]


# Taken before any numerical module loads. After an edit, memory may hold either version.
DIGEST_AT_IMPORT = source_digest()
