"""What earlier releases stored, as today's code needs it. No other package knows older formats."""
