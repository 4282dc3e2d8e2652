"""Choosing the device."""

import shutil
from pathlib import Path
from typing import Any

import jax

from .._errors import InputError, require_choice, warn

_INSTALL = 'pip install ".[cuda]" in a checkout of jaxstore'
_NVIDIA_CARDS = Path("/proc/driver/nvidia/gpus")


def gpus() -> list[Any]:
    """The GPUs that JAX can use."""
    try:
        return jax.local_devices(backend="gpu")
    except RuntimeError:
        return []


def _has_nvidia_card() -> bool:
    return any(_NVIDIA_CARDS.glob("*")) or shutil.which("nvidia-smi") is not None


def devices_of(kind: str) -> list[Any]:
    """The devices for ``auto``, ``cpu`` or ``gpu``."""
    require_choice("device", kind, ("auto", "cpu", "gpu"))
    found = [] if kind == "cpu" else gpus()
    if kind == "gpu" and not found:
        raise InputError(
            "device: JAX finds no GPU. With an NVIDIA card and its driver, add the cuda extra "
            f"({_INSTALL}). Otherwise use --device cpu."
        )
    if kind == "auto" and not found and _has_nvidia_card():
        warn(f"JAX cannot use this machine's NVIDIA card, so this runs on the CPU. Try {_INSTALL}.")
    return found or jax.local_devices(backend="cpu")
