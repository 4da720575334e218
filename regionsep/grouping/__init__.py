"""Which direction slots make up which stem: a user's regions, or a focus."""
