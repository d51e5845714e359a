"""The typed ask/tell API: the optimizer, spaces, batches, results and conversions."""
