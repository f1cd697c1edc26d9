"""Belief propagation on a code's graph. Everywhere in linksim an LLR is log p(bit = 0) / p(bit = 1)."""
