"""Bits to symbols, and samples to LLRs."""
