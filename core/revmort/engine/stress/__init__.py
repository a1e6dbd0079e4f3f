"""Stresses: a study under one, its shocks to the models, and revaluation on the same scenarios."""
