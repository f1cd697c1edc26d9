"""Version numbers."""

__version__ = "1.2.0"

# Part of every store key. Raise it with any change that alters a count, a design or a bound,
# so that new batches never add to old ones.
ENGINE_REVISION = 7
