"""Run folders, on disk and in memory."""
