"""Keep track of what nodes report, save it, and pass their alerts on."""
