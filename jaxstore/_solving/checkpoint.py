"""Saving a solve's place, so that a killed run can go on from it.

Format 1 is a NumPy ``.npz`` archive of ``format``, ``fingerprint``, ``step``, ``base``, ``slope``
and ``level``: the continuation of ``step``, for the scenario with that fingerprint.
"""

import time
import zipfile
from pathlib import Path

import numpy as np

from jaxstore_kernels.arrays import Curve

from .._disk import PathLike, replacing, require_writable
from .._errors import InputError
from .._model.fingerprint import fingerprint
from .recursion import Mark, Recursion

_FORMAT = 1
_SECONDS_BETWEEN_SAVES = 2.0


class Checkpoint:
    """A file that follows a recursion. It resumes the recursion if the file already exists."""

    def __init__(self, path: PathLike, recursion: Recursion) -> None:
        self._path, self._plan = Path(path), recursion.plan
        self._fingerprint = f"{fingerprint(self._plan.problem)}-{self._plan.run.dtype}"
        self._saved_at = -np.inf
        require_writable(path)
        if self._path.exists():
            self._resume(recursion)

    def save(self, chunk: int, mark: Mark) -> None:
        """Record the continuation of the last step of ``chunk``, unless one was just saved."""
        if chunk >= 0 and time.monotonic() - self._saved_at < _SECONDS_BETWEEN_SAVES:
            return
        with replacing(self._path) as scratch, scratch.open("wb") as file:
            np.savez(
                file,
                format=_FORMAT,
                fingerprint=self._fingerprint,
                step=max(0, int(self._plan.indices(chunk)[-1])),
                base=mark.curve.base,
                slope=mark.curve.slope,
                level=mark.level,
            )
        self._saved_at = time.monotonic()

    def _resume(self, recursion: Recursion) -> None:
        cure = "Give another path, or delete the file to start again."
        try:
            with self._path.open("rb") as file, np.load(file, allow_pickle=False) as saved:
                version = int(saved["format"])
                if version == _FORMAT:
                    mark = Mark(Curve(saved["base"], saved["slope"]), saved["level"])
                    found, step = str(saved["fingerprint"]), int(saved["step"])
        except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
            raise InputError(f"{self._path}: is not a whole checkpoint. {cure}") from None
        if version != _FORMAT:
            raise InputError(f"{self._path}: has format {version}. Upgrade jaxstore to read it.")
        if found != self._fingerprint:
            raise InputError(f"{self._path}: belongs to another scenario or precision. {cure}")
        recursion.resume(step, mark)
