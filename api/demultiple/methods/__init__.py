"""One module a method, each written once against the engine."""
