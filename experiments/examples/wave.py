"""A scheme beyond the paper: a wave of decoding runs along the line, each cell with a wide window.

A cell decodes when the cells to its left are known, which is how successive decoding reaches capacity. The loss at
the start of each wave shrinks as the waves get longer, until the window's width is the limit.
Run: python experiments/examples/wave.py [nr|nr-shaped|long]
"""

import sys

from matplotlib.figure import Figure

import linksim

PHASES = (2, 3, 4, 6, 8, 12, 24)
OUT = "results/wave"


def wave(phases: int, window: int = 3) -> linksim.Plan:
    steps = [linksim.Step(colour, linksim.own(), observes=window, shares=True) for colour in range(phases)]
    return linksim.Plan(f"wave-{phases}", [["data"]] * phases, steps)


def main(code: str = "nr") -> None:
    schemes: list[str | linksim.Plan] = ["overlap-scheduled-4", *map(wave, PHASES)]
    frames = 10 if code == "long" else 100
    table = linksim.run(scheme=schemes, alpha=0.5, snr_db=10, cells=24, code=code, frames=frames, out=OUT)
    shares = table[["bound", "goodput", "goodput_low", "goodput_high"]].div(table["capacity"], axis=0) * 100
    print(table[["scheme", "phases", "bler"]].join(shares.round(1)).to_string(index=False))

    figure = Figure(figsize=(7, 4.2), layout="constrained")
    ax = figure.add_subplot(xscale="log", xlabel="phases", ylabel="% of capacity")
    for rows, name, colour in ((shares[1:], "wave", "C0"), (shares[:1], "overlap-scheduled-4", "#c51b7d")):
        phases = table["phases"][rows.index]
        spread = [rows["goodput"] - rows["goodput_low"], rows["goodput_high"] - rows["goodput"]]
        ax.plot(phases, rows["bound"], ".-", color=colour, label=f"{name}, theory")
        ax.errorbar(
            phases, rows["goodput"], spread, fmt="o", mfc="none", lw=0.8, color=colour, label=f"{name}, measured"
        )
    ax.axhline(100, color="0.8", linewidth=4, zorder=0)
    ax.set_xticks(PHASES, [str(count) for count in PHASES])
    ax.minorticks_off()
    ax.set_title(f"Line, \N{GREEK SMALL LETTER ALPHA} = 0.5, 10 dB, {code} codes")
    ax.grid(color="0.9")
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    figure.savefig(f"{OUT}/wave.png", dpi=130)
    print(f"The figure is {OUT}/wave.png")


if __name__ == "__main__":
    main(*sys.argv[1:])
