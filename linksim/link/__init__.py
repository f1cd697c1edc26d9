"""A single link: one transmitter and one receiver."""
