"""Moved to `dnres.processes`: import from there, and delete this file once nothing needs it."""

from dnres.processes import Channel, Child, Inbox

__all__ = ["Channel", "Child", "Inbox"]
