"""What every layer uses: errors, options, hashing, storage, progress and the registry of plugins."""
