"""Reads and writes tables: CSV files, numerals and encodings."""
