"""Every loan on every path: compiled from its contract's step, or through `cashflows`."""
