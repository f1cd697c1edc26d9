"""One coded frame: design, transmitter, receivers, backhaul and scorer."""
