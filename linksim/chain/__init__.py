"""A code, a modulation and a decoder joined into a chain from payload to symbols and back."""
