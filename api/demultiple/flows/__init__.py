"""The machinery behind `demultiple.proj`."""
