"""Architectures that ship no weights, and are frozen so that stored work keeps opening."""
