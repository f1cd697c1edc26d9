"""A user's code: loading it, calling it, and telling its versions apart."""
