"""Self-contained HTML pages for listening to stems and reading scores."""
