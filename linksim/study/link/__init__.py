"""`linksim bler`: from its options to points, and the work that simulates them."""
