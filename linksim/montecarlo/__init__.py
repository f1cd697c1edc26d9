"""Many trials of anything: batches, stop rules, intervals, workers and the store."""
