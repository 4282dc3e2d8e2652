"""How much one call may read. Ten years of five-minute prices are 1.1 million rows and 40 MB."""

from dataclasses import dataclass

from .._errors import InputError

MAX_BYTES = 2_000_000_000
MAX_FILE_BYTES = 500_000_000
MAX_CELLS = 150_000_000
MAX_FILES = 200_000
MAX_NESTING = 4
MAX_STEPS = 10_000_000


@dataclass
class Budget:
    """What one call has used, counted after unpacking."""

    bytes: int = 0
    cells: int = 0
    files: int = 0

    def spend(self, name: str, *, bytes: int = 0, cells: int = 0, files: int = 0) -> None:
        """Count more, and refuse to pass a limit."""
        self.bytes += bytes
        self.cells += cells
        self.files += files
        for used, limit, unit in (
            (self.bytes, MAX_BYTES, "bytes once unpacked"),
            (self.cells, MAX_CELLS, "cells"),
            (self.files, MAX_FILES, "files"),
        ):
            if used > limit:
                raise InputError(
                    f"{name}: is too large: the limit is {limit:,} {unit}, over all files. "
                    "Give fewer locations or a shorter period."
                )


def require_file_size(name: str, size: int) -> None:
    """Refuse one file that would not fit in memory as text."""
    if size > MAX_FILE_BYTES:
        raise InputError(
            f"{name}: is too large: the limit is {MAX_FILE_BYTES:,} bytes a file, once unpacked. "
            "Split it, or give fewer locations."
        )
