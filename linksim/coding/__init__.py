"""Bits to symbols and back: LDPC codes, CRC, modulation."""
