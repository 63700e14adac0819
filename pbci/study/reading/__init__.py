"""From a recording to its summary. This is what the workers run."""
