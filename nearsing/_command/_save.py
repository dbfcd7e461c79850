"""Save a result so that neither it nor the file that it replaces can be lost."""

import os
import secrets
import shutil
from contextlib import suppress
from pathlib import Path
from typing import Any

import scipy.io


class KeptElsewhereError(Exception):
    """The result is written whole, but under another name than was asked for."""


def check_output(given: Path, inputs: list[str | Path]) -> Path:
    """Return where to write. A fit may be long, so what can go wrong is found before it."""
    out = given.expanduser().resolve()
    if given.suffix.lower() != ".mat" or (out.exists() and not out.is_file()):
        raise ValueError(f"--out writes a MAT-file, so give a file name ending in .mat: {given}")
    if not (out.parent.is_dir() and os.access(out.parent, os.W_OK)):
        raise ValueError(f"--out needs a writable folder, and {out.parent} is not one.")
    if out.exists() and any(out.samefile(os.path.expanduser(file)) for file in inputs):
        raise ValueError(f"--out would overwrite the input {given}. Choose another name.")
    return out


def save(path: Path, variables: dict[str, Any]) -> None:
    """Write a MAT-file, so that `path` holds either all of it or what it held before."""
    # The stem is cut, because a file's name has a limit on its length.
    draft = path.with_name(f"{path.stem:.40}-{secrets.token_hex(4)}.mat")
    try:
        with draft.open("xb") as stream:
            _inherit_access(path, draft)  # first, so that a private result is never readable
            scipy.io.savemat(stream, variables, do_compression=True, oned_as="row")
            stream.flush()
            os.fsync(stream.fileno())
        _replace(path, draft)
    except (KeptElsewhereError, FileExistsError):
        raise
    except BaseException:
        draft.unlink(missing_ok=True)
        raise


def _replace(path: Path, draft: Path) -> None:
    try:
        draft.replace(path)
    except OSError as error:  # on Windows, whenever another program has the file open
        raise KeptElsewhereError(
            f"{path} could not be replaced ({error.strerror or error}), so the result is kept as "
            f"{draft}."
        ) from error


def _inherit_access(earlier: Path, draft: Path) -> None:
    """Copy the mode and the group, where there is an earlier file and the file system allows."""
    with suppress(OSError):
        shutil.copymode(earlier, draft)
        if hasattr(os, "chown"):
            os.chown(draft, -1, earlier.stat().st_gid)
