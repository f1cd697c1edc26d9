"""What users can ask for: the options, and the files that hold them."""
