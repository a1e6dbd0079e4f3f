"""A lender's own exits, against those that a study expects."""
