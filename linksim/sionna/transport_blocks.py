"""Sionna's transport-block encoder and decoder, with linksim's LDPC blocks inside."""

import inspect
from typing import Any

from sionna.phy import nr

from linksim.sionna.ldpc import LDPC5GDecoder, LDPC5GEncoder, checked_arguments


class TBEncoder(nr.TBEncoder):
    """Sionna's `TBEncoder`, made faster. It gives the same bits."""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        checked_arguments(super().__init__, arguments, keywords)
        super().__init__(*arguments, **keywords)
        theirs = self.ldpc_encoder
        self._encoder = LDPC5GEncoder(theirs.k, theirs.n, theirs.num_bits_per_symbol, precision=self.precision)


class TBDecoder(nr.TBDecoder):
    """Sionna's `TBDecoder`, made faster. Its encoder may be Sionna's, and `PUSCHReceiver` takes it as `tb_decoder`."""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        given = checked_arguments(super().__init__, arguments, keywords)
        super().__init__(*arguments, **keywords)
        usual = inspect.signature(super().__init__).parameters
        rule, iterations = (given.get(name, usual[name].default) for name in ("cn_update", "num_bp_iter"))
        encoder = given["encoder"].ldpc_encoder
        self._decoder = LDPC5GDecoder(encoder, cn_update=rule, num_iter=iterations, precision=self.precision)
