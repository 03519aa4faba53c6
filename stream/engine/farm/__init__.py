"""The farm stage: from day summaries to evidence."""
