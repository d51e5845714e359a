"""Runs an external simulator: templates, trial folders, extraction and clusters."""
