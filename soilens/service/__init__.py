"""Runs as jobs: in this process, or handed to a long-running scheduler, and shown on its dashboard."""
