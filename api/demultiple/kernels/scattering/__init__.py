"""The nested integral of the inverse scattering series, which each geometry takes in a domain of its own."""
