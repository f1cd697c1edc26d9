"""Many frames: batches, stop rules, intervals, workers and the store."""
