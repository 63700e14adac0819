"""From marked EEG to a validated model."""
