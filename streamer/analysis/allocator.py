"""Spares a run over many files the page faults that would take a tenth of its time."""

import numpy as np


def keep_freed_memory() -> None:
    """glibc gives large arrays back to the system, and pays for each page again with the next file.

    It stops that for all arrays that are smaller than the largest one that was freed, up to 32 MiB.
    """
    np.empty(31 * 2**20, np.uint8)
