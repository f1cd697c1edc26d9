"""One frame of a network: transmitters, receivers, backhaul and scorer."""
