"""Link design: the power, decoding order, modulation and rate of every layer."""
