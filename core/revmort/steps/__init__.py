"""Contracts that are written as one step of a roll-forward, and all that is derived from that step."""
