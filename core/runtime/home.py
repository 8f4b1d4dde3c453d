"""The folder that holds an installation's state."""

import os
import secrets
import tempfile
from pathlib import Path


def locate() -> Path:
    data = os.environ.get("XDG_DATA_HOME") or "~/.local/share"
    return Path(os.environ.get("CONTRAPARTE_HOME") or Path(data, "contraparte")).expanduser().absolute()


def secret(home: Path, name: str) -> str:
    """A random secret, made on first use and readable by its owner alone."""
    path = home / name
    if not path.exists():
        # Linking a finished file lets two first commands race without one reading half a secret.
        with tempfile.NamedTemporaryFile("w", dir=home) as draft:
            draft.write(secrets.token_urlsafe(48))
            draft.flush()
            os.fsync(draft.fileno())
            try:
                os.link(draft.name, path)
            except FileExistsError:
                return path.read_text()
    return path.read_text()
