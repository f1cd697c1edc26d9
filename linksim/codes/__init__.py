"""LDPC codes and CRCs: their graphs, encoders and files."""
