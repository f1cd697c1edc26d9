"""TensorFlow, Keras and PyTorch objects in a plug-in, whose own pickles differ each time or do not travel."""

import functools
import hashlib
import io
import sys
from typing import Any

import cloudpickle
import numpy as np

from linksim.base.tensors import as_array, is_instance
from linksim.plugins.origin import is_users

# What Keras keeps on a layer for training, tracing and saving.
_BOOKKEEPING = ("history", "optimizer", "train_function", "test_function", "predict_function", "compiled_metrics")
_CACHE = type(functools.cache(int))
_loaded: dict[bytes, Any] = {}


def _is_users(layer: Any) -> bool:
    return is_users(sys.modules.get(type(layer).__module__))


def parts_of(value: Any) -> tuple[Any, ...] | None:
    """Return what decides the results of a TensorFlow or PyTorch object, or None for any other."""
    if is_instance(value, "torch", "Tensor") or is_instance(value, "tensorflow", "Tensor", "Variable"):
        return str(value.dtype), as_array(value, "a tensor", "biufcSUO")
    if is_instance(value, "keras", "Variable"):
        return (np.asarray(value.numpy()),)
    if not is_instance(value, "keras", "Layer"):
        return None
    if _is_users(value):
        own = {
            key: x for key, x in vars(value).items() if key not in _usual_attributes() and not key.startswith("_tf_")
        }
        return type(value), value.dtype_policy.name, own, value.weights
    layers = getattr(value, "layers", None) or value._flatten_layers(include_self=False, recursive=False)
    functions = [x for key, x in vars(value).items() if key in ("function", "activation", "arguments")]
    return type(value), _unnamed(value.get_config(), {}), list(layers), functions, value.weights


@functools.cache
def _usual_attributes() -> frozenset[str]:
    keras = sys.modules["keras"]

    class Probe(keras.Model):  # type: ignore[name-defined]
        def call(self, x: Any) -> Any:
            return x * 2

    (probe := Probe()).compile(loss="mse")
    probe(np.ones((1, 1), np.float32))
    return frozenset({*vars(probe), *_BOOKKEEPING, "_training_endpoints", "_jit_compile", "_eval_epoch_iterator"})


def _unnamed(config: Any, names: dict[str, int]) -> Any:
    """Keras numbers its names through a process, so a second build of one model has others."""
    if isinstance(config, dict):
        if isinstance(config.get("name"), str):
            names.setdefault(config["name"], len(names))
        return {key: _unnamed(x, names) for key, x in config.items() if key != "shared_object_id"}
    if isinstance(config, list | tuple):
        return [_unnamed(x, names) for x in config]
    return ("name", names[config]) if isinstance(config, str) and config in names else config


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if type(value) is _CACHE and value.__module__ == "__main__":  # a worker could not find it by its name
            return _cached, (cloudpickle.dumps((value.__wrapped__, value.cache_parameters())),)
        if not is_instance(value, "keras", "Layer"):
            return super().reducer_override(value)
        layers = value._flatten_layers()
        functions = filter(callable, (vars(layer).get("activation") for layer in layers))
        own = {x.__name__: x for x in (*map(type, filter(_is_users, layers)), *functions) if hasattr(x, "__name__")}
        config = sys.modules["keras"].saving.serialize_keras_object(value) | {"compile_config": None}
        lambdas = {f"function of {x.name}": x.function for x in layers if is_instance(x, "keras.layers", "Lambda")}
        content = cloudpickle.dumps((_by_name(config, lambdas), own | lambdas, value.get_weights()))
        return _rebuilt, (content,)


def _by_name(config: Any, functions: dict[str, Any]) -> Any:
    """Keras stores a Lambda's bytecode without its globals, so the function travels beside the model."""
    if isinstance(config, list | tuple):
        return type(config)(_by_name(x, functions) for x in config)
    if not isinstance(config, dict):
        return config
    if "function" in config and (name := f"function of {config.get('name')}") in functions:
        return config | {"function": name}
    return {key: _by_name(x, functions) for key, x in config.items()}


def _rebuilt(content: bytes) -> Any:
    """Every batch brings the model along, and building it takes longer than a batch."""
    if (key := hashlib.sha256(content).digest()) not in _loaded:
        import keras

        config, own, weights = cloudpickle.loads(content)
        if len(_loaded) >= 16:
            _loaded.clear()
        # It came in a pickle from the user's own process, so safe mode would guard nothing.
        _loaded[key] = keras.saving.deserialize_keras_object(config, custom_objects=own, safe_mode=False)
        _loaded[key].set_weights(weights)
    return _loaded[key]


@functools.lru_cache(maxsize=16)
def _cached(content: bytes) -> Any:
    """What a function has cached, such as a model that it built, stays from one batch to the next."""
    function, parameters = cloudpickle.loads(content)
    return functools.lru_cache(**parameters)(function)


def dumps(value: Any) -> bytes:
    with io.BytesIO() as file:
        _Pickler(file).dump(value)
        return file.getvalue()
