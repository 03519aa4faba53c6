"""The turbine stage: from readings to day summaries, and the overheat alarm."""
