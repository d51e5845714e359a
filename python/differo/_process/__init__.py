"""Starts and ends trees of processes."""
