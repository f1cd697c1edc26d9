"""Error floors: the sets of bits on which a decoder fails, and importance sampling around them."""
