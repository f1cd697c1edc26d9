"""A link's block: its code, its payload and its channel uses."""

import dataclasses
import math
import warnings

from linksim.base import limits
from linksim.base.errors import InputError
from linksim.chain.modem import CodingOptions, decodes_without_noise
from linksim.codes import nr
from linksim.codes.plugged_in import PluggedInCode
from linksim.codes.uncoded import Uncoded
from linksim.families.family import CodeFamily
from linksim.modulation.names import MODULATIONS, symbol_of
from linksim.options.settings import Settings
from linksim.plugins.loading import name_of
from linksim.study.link import slots
from linksim.study.link.rates import with_format
from linksim.study.link.simulation import chosen_code, code_of
from linksim.study.link.slot_simulation import site_slot
from linksim.study.parts import coding_of, fading_of, pilots_of

_RATE_TOLERANCE = 0.02
_UNCODED_BITS = 1200  # it fills the symbols of every modulation


def with_size(point: Settings, family: CodeFamily) -> Settings:
    """Return the point with its k, n, modulation and pilots, from whichever options gave them."""
    if point.bits_per_use:
        point = with_format(point, family, lambda sized: uses_of(_with_pilots(sized)))
    elif point.mcs is not None:
        return slots.checked(point.replace(symbols=None), family)
    elif not family.is_standard:
        raise InputError(
            f"the {family.name} codes are chosen by their rate; give --bits-per-use, as 1.5, in place of k and n"
        )
    else:
        point = (_without_a_code if point.uncoded else _with_code)(point.replace(symbols=None))
    if fading := fading_of(point := _with_pilots(point)):
        if uses_of(point) * fading.antennas > limits.FRAME_GAINS // 2:
            raise InputError("a block would have too many samples with these pilots and antennas; use fewer")
        fading.model.check_frame(fading.coherence, uses_of(point) // symbol_of(point.modulation).dimensions)
    return point


def _with_pilots(point: Settings) -> Settings:
    is_estimated = point.csi == "estimated"
    return point.replace(pilot_symbols=pilots_of(point, symbols_of(point), 1, False)) if is_estimated else point


def _without_a_code(point: Settings) -> Settings:
    """The options of a code are left aside, so that one sweep can hold both."""
    bits = point.n or point.k or _UNCODED_BITS
    if (bits := bits + -bits % symbol_of(point.modulation).bits) > limits.CODE_LENGTH:
        raise InputError(f"{bits} bits are above the limit of {limits.CODE_LENGTH} a block; use a smaller n")
    unused = dict.fromkeys(("code_rate", "base_graph", "decoder", "schedule", "iterations"))
    unused |= dict.fromkeys(("min_sum_factor", "min_sum_offset", "llr_bits", "message_bits", "llr_max"))
    return point.replace(code=Uncoded(bits), k=bits, n=bits, bit_interleaver=True, **unused)


def _with_code(point: Settings) -> Settings:
    """Return the point with k and n, and with `base_graph` only if it is not the standard's choice."""
    size = symbol_of(point.modulation).bits
    if point.code:
        if point.k or point.n or point.code_rate or point.base_graph:
            raise InputError(
                "a code of your own fixes k, n, the rate and the graph; give either --code, or --k and --n"
            )
        point = point.replace(k=point.code.k, n=point.code.n)
        if isinstance(point.code, PluggedInCode):
            point = point.replace(**dict.fromkeys(("decoder", "schedule", "iterations")))
    elif not (point.k and (point.n or point.code_rate)):
        raise InputError("no code is given; add --k with --n or --code-rate for an NR code, or --code FILE")
    else:
        # A rate is kept to 12 digits, which must not decide a tie: that goes to the longer code.
        n = point.n or size * math.floor(round(point.k / point.code_rate / size, 5) + 0.5)
        if not point.n:
            n += size * (point.k / max(n, 1) > nr.MAX_RATE >= point.code_rate)
            if abs(point.k / point.code_rate - n) > _RATE_TOLERANCE * n > 0:
                warnings.warn(
                    f"k={point.k} in whole symbols has rate {point.k / n:.3g}, not {point.code_rate:.3g}", stacklevel=2
                )
        nr.check_size(point.k, n, point.base_graph)
        is_standard = point.base_graph == nr.choose_base_graph(point.k, n)
        point = point.replace(n=n, base_graph=None if is_standard else point.base_graph)
    if point.n % size:
        remedy = f"puncture {point.n % size} more of them" if point.code else f"use n={point.n + -point.n % size}"
        raise InputError(
            f"n={point.n} is not a multiple of the {size} bits in a {name_of(point.modulation)} symbol; "
            f"{remedy}, or {'use ' * bool(point.code)}another modulation"
        )
    return point


def symbols_of(point: Settings) -> int:
    """Return the modulation symbols of a block's data. The last may be half empty."""
    return math.ceil(point.n / symbol_of(point.modulation).bits)


def payload_of(point: Settings) -> int:
    if point.mcs is not None:
        return site_slot(point).format(point.mcs).size
    return int(point.code.payload_bits if point.bits_per_use else point.k)


def uses_of(point: Settings) -> int:
    """Return the real channel uses of a block, with the pilots, whose energy thus counts in Eb."""
    if point.mcs is not None:
        return 2 * site_slot(point).grid.is_data.size
    fading = fading_of(point, point.pilot_symbols)
    pilots = fading.pilots * fading.around(symbols_of(point)).fades if fading else 0
    return symbol_of(point.modulation).dimensions * int(symbols_of(point) + pilots)


def warn_if_unbalanced(point: Settings) -> None:
    is_nr = not point.code and point.mcs is None and point.bit_interleaver
    bits = MODULATIONS.get(point.modulation, symbol_of(point.modulation))[0]
    if is_nr and nr.repeats_within_symbols(nr.nr_code(point.k, point.n, point.base_graph), bits):
        warnings.warn(
            f"in the ({point.k}, {point.n}) code, repetitions of a bit share a {name_of(point.modulation)} symbol, so "
            f"the symbols do not have the stated energy; use n={point.n + symbol_of(point.modulation).bits}",
            stacklevel=2,
        )


def warn_if_hopeless(point: Settings) -> None:
    coding = coding_of(point).for_validation()
    if (point.code and point.n == point.code.graph.variables) or decodes_without_noise(
        code_of(chosen_code(point)), coding
    ):
        return
    remedy = "puncture fewer bits"
    if coding.fixed_point and decodes_without_noise(code_of(chosen_code(point)), CodingOptions()):
        remedy = "use longer words, or a smaller --min-sum-offset"
    elif decodes_without_noise(code_of(chosen_code(point)), dataclasses.replace(coding, iterations=limits.ITERATIONS)):
        remedy = "allow more --iterations"
    elif not point.code:
        size = symbol_of(point.modulation).bits
        longer = (point.replace(n=n) for n in range(point.n + size, 2 * point.n + 100, size))
        remedy = next(
            (f"use n={x.n}" for x in longer if decodes_without_noise(code_of(chosen_code(x)), coding)), remedy
        )
    warnings.warn(
        f"the ({point.k}, {point.n}) code loses blocks even without noise, since the {coding.resolved().decoder} "
        f"decoder cannot recover its punctured bits; {remedy}",
        stacklevel=2,
    )
