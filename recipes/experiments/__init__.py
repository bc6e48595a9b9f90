"""The experiments of `voicefit recipe`. Each has a `run(experiment)` that writes a report."""
