"""Ginnie Mae's loan-level file of HECM pools (HMBS), in version 2.5 of its layout."""
