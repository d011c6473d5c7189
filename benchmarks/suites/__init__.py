"""Every module here is found without being listed, and gives its suites in SUITES."""
