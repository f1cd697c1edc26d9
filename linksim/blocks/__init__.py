"""The parts of the simulator's chain, for users' own arrays."""
