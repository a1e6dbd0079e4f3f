"""The exact route for debts that are a loan's own amount times a factor that all share."""
