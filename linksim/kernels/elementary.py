"""exp, log, sine and cosine on float32 vectors, each good to about 2e-7. They are Taylor series on a reduced range."""

from collections.abc import Sequence
from math import factorial, sqrt
from math import log as scalar_log

import numpy as np

from linksim.kernels.simd import F32, I32, Vector

_LN2 = scalar_log(2)
_MANTISSA_BITS = 23
_SQRT_HALF_BITS = int(np.float32(sqrt(0.5)).view(np.int32))


def _polynomial(x: Vector, coefficients: Sequence[float]) -> Vector:
    total = x.like(coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total


def exp(x: Vector) -> Vector:
    """Return e^x for -87 < x < 87. The relative error grows with |x| as float32 rounding of x does."""
    octaves = x * (1 / _LN2)
    whole = octaves.rounded()
    fraction = _polynomial(octaves - whole, [_LN2**i / factorial(i) for i in range(7)])
    return (fraction.view(I32) + (whole.to(I32) << _MANTISSA_BITS)).view(F32)


def log(x: Vector) -> Vector:
    """Return the natural logarithm of positive, normal x."""
    bits = x.view(I32)
    exponent = (bits - _SQRT_HALF_BITS) & -(1 << _MANTISSA_BITS)
    mantissa = (bits - exponent).view(F32)
    ratio = (mantissa - 1) / (mantissa + 1)
    series = ratio * _polynomial(ratio * ratio, [2, 2 / 3, 2 / 5, 2 / 7])
    return series + exponent.to(F32) * (_LN2 / (1 << _MANTISSA_BITS))


def sin_cos(angle: Vector) -> tuple[Vector, Vector]:
    """Return the sine and the cosine for |angle| <= pi / 4."""
    square = angle * angle
    sine = angle * _polynomial(square, [(-1) ** i / factorial(2 * i + 1) for i in range(5)])
    return sine, _polynomial(square, [(-1) ** i / factorial(2 * i) for i in range(5)])
