"""Model-based water-layer demultiple."""
