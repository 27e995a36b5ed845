"""The recorded traces: checked, screened, freed of the direct wave, and put on a regular geometry."""
