"""Results as tables, words, charts, a page and files."""
