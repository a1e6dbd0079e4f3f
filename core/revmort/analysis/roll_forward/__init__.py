"""Rolling a book's figure forward from one valuation date to the next."""
