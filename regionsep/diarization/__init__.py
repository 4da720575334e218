"""Who speaks when, and from where. docs/tracking.md has the method."""
