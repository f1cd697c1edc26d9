"""Drop-in classes for those of `sionna.phy.fec.ldpc` and `nr`, on the installed Sionna. They run linksim's kernels."""

from linksim.standard.nr_tables import sionna_version

sionna_version()  # a mixed installation gets our message, and not an error from inside Sionna

from linksim.sionna.ldpc import LDPC5GDecoder, LDPC5GEncoder, LDPCBPDecoder  # noqa: E402
from linksim.sionna.transport_blocks import TBDecoder, TBEncoder  # noqa: E402

__all__ = ["LDPC5GDecoder", "LDPC5GEncoder", "LDPCBPDecoder", "TBDecoder", "TBEncoder"]
