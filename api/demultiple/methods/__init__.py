"""One package a method, each written once against the engine."""
