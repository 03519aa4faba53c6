"""Exported files as canonical readings, and the files that the commands write."""
