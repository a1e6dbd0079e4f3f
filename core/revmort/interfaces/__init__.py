"""The four kinds of plugin. `revmort.hookspecs` gives the whole contract in brief."""
