"""What Sionna defines: the tables of the NR standard, and its own blocks as a backend."""
