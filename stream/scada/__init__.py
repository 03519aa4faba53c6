"""What a reading means: names, units, numbers and times. `files` and `messages` are the two ways in."""
