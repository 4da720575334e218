"""The Lightning module, its losses and callbacks, and the Hydra entry."""
