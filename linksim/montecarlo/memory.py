"""Tuning of the C library's allocator, for a process that is about to simulate."""

_BLOCK_BYTES = 30 * 2**20  # glibc adapts to blocks of up to 32 MiB


def keep_freed_arrays() -> None:
    """Once glibc has freed a large block, it keeps that much for reuse.

    Otherwise it gives a chain's arrays back to the system after every pass, and page faults take a tenth of the time.
    """
    bytes(_BLOCK_BYTES)
