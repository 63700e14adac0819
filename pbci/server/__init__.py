"""The service: operators, their clients, and the pages."""
