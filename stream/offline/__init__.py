"""The work that runs on files: training, replay, backtests and the demo."""
