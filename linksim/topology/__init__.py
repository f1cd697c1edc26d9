"""Where the sites and the users are, and the mean gains between them."""
