"""How well the alarms would have done: on recorded failures, and on faults added to healthy data."""
