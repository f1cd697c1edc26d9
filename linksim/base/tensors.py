"""NumPy arrays from what NumPy, SciPy, TensorFlow and PyTorch hand over. It imports none of the last three."""

import sys
from typing import Any

import numpy as np

from linksim.base.errors import InputError


def is_instance(value: Any, module: str, *names: str) -> bool:
    """Tell whether a value is of one of those classes. If their module is not loaded, it cannot be."""
    return module in sys.modules and isinstance(value, tuple(getattr(sys.modules[module], name) for name in names))


def as_array(values: Any, name: str, kinds: str = "biuf") -> np.ndarray:
    """`kinds` are NumPy's letters for the types that are allowed."""
    if is_instance(values, "numpy.ma", "MaskedArray") and np.ma.is_masked(values):
        raise InputError(f"{name}: some values are masked; fill them in")
    if is_instance(values, "tensorflow", "Tensor") and not hasattr(values, "numpy"):
        raise InputError(f"{name}: it has no values inside tf.function; there, use the classes of linksim.sionna")
    try:
        array = np.asarray(_dense(values))
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"{name}: it is no array of numbers with rows of one length ({str(error)[:100]})") from None
    if array.dtype.type.__module__.startswith("ml_dtypes"):  # bfloat16 and its like
        array = array.astype(np.float32)
    if array.dtype.kind not in kinds:
        raise InputError(f"{name}: the type is {array.dtype}; pass {'' if 'c' in kinds else 'real '}numbers")
    return array


def _dense(values: Any) -> Any:
    if is_instance(values, "torch", "Tensor"):
        values = values.detach().cpu().to_dense().resolve_conj().resolve_neg()
        return (values.float() if values.is_floating_point() and values.element_size() < 4 else values).numpy()
    if is_instance(values, "tensorflow", "SparseTensor"):
        tf = sys.modules["tensorflow"]
        return tf.sparse.to_dense(tf.sparse.reorder(values))
    return values.toarray() if is_instance(values, "scipy.sparse", "sparray", "spmatrix") else values
