"""What every learner shares: a run's settings, folder, log and saved format."""
