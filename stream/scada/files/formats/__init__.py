"""File formats, as tables of named columns. Nothing here knows what a column means."""
