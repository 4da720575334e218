"""The papers' own experiments, redone. Each takes real voices and heads, or the embedded ones."""
