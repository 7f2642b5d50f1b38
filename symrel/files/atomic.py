"""Writing a file so that a failure leaves the old one as it was."""

from __future__ import annotations

import os
import shutil
import uuid
from pathlib import Path

from symrel.errors import ModelError


def write_atomically(path: str | os.PathLike[str], content: str | bytes) -> None:
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        draft.write_bytes(content.encode() if isinstance(content, str) else content)
        if target.is_file():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise ModelError(f"cannot write {path}: {error.strerror}") from None
    finally:
        if draft.exists():
            draft.unlink()
