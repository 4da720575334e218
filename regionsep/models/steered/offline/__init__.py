"""The default network, which looks at whole clips."""
