"""The modulations that users can name."""

# name: (bits per real dimension, real dimensions)
MODULATIONS = {
    "bpsk": (1, 1),
    **{f"{2**bits}pam": (bits, 1) for bits in range(2, 6)},
    "qpsk": (1, 2),
    **{f"{4**bits}qam": (bits, 2) for bits in range(2, 6)},
}
PAM_NAMES = {bits: name for name, (bits, dimensions) in MODULATIONS.items() if dimensions == 1}
