"""`pbci mock`: the real protocol, with scripted scores and faults."""
