"""Cell arrays, noise and the Wyner uplink."""
