"""Information-theoretic rates."""
