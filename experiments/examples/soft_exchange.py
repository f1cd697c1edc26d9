"""A receiver beyond the paper: cells exchange soft symbols with their neighbours over several rounds.

Every cell sends one layer, as in `naive`. The codes are designed for alpha 0.72, and the interference then grows until
no cell can decode alone. Each round, a cell subtracts what its neighbours believe they sent, decodes, and tells them
what it now believes. Run: python experiments/examples/soft_exchange.py
"""

from dataclasses import dataclass

import numpy as np

import linksim


@dataclass(frozen=True)
class SoftExchange:
    rounds: int

    @property
    def name(self) -> str:
        return f"soft exchange, {self.rounds} rounds"

    def __call__(self, frame: linksim.Frame) -> dict[linksim.Stream, linksim.Decoding]:
        gains = frame.gains.toarray()
        decoded: dict[linksim.Stream, linksim.Decoding] = {}
        # heard[cell][stream]: the soft symbols that reached the cell, and the share of the power that they leave
        heard: dict[int, dict[linksim.Stream, tuple[np.ndarray, float]]] = {s.cell: {} for s in frame.streams}
        for rounds_left in reversed(range(self.rounds)):
            pending = [stream for stream in frame.streams if stream not in decoded or not decoded[stream].complete]
            for stream in pending:
                (samples,), (noise,) = frame.observe(stream.cell, [stream.cell])
                for other in frame.streams:
                    if other is not stream and (gain := gains[stream.cell, other.cell] * other.amplitude):
                        symbols, remaining = heard[stream.cell].get(other, (np.zeros(1), 1.0))
                        samples, noise = samples - gain * symbols, noise + gain**2 * remaining
                gain = gains[stream.cell, stream.cell] * stream.amplitude
                llr = stream.transport.demap(samples / gain, noise / gain**2)
                decoded[stream] = stream.transport.decode(llr, soft=True, earlier=decoded.get(stream))
            for stream in pending if rounds_left else ():
                symbols, remaining = stream.transport.rebuild(decoded[stream])
                for cell in np.flatnonzero(gains[:, stream.cell]).tolist():
                    if cell != stream.cell and (arrived := frame.backhaul.send_values(symbols)) is not None:
                        # With fronthaul_bits, the sender knows the quantiser's error, which stays in the signal.
                        heard[cell][stream] = arrived, remaining + float(np.mean((arrived - symbols) ** 2))
        return decoded


def main() -> None:
    table = linksim.run(
        scheme="naive",
        alpha="0.72:0.84:0.02",
        design_alpha=0.72,
        snr_db=10,
        receiver=["sic", SoftExchange(rounds=3), SoftExchange(rounds=10)],
        frames=50,
        label="Soft exchange between neighbours",
        out="results/soft-exchange",
    )
    shown = [
        "alpha",
        "receiver",
        "goodput",
        "goodput_gain",
        "goodput_gain_low",
        "goodput_gain_high",
        "backhaul_samples",
    ]
    print(table[shown].round(3).to_string(index=False))


if __name__ == "__main__":
    main()
