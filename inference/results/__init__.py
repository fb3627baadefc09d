"""What a run returns: draws in the user's units, summaries, tables and the saved file."""
