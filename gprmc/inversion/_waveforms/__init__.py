"""The second stage: whole traces."""
