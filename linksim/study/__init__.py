"""What users call: settings, experiment files and the public functions."""
