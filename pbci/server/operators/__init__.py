"""Each operator, from source to messages."""
