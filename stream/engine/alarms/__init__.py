"""From evidence to episodes, and their wording."""
