"""Starts and ends trees of processes. Calls that only some systems have belong here alone."""
