"""Fits each model once and values every combination on common random numbers, block by block."""
