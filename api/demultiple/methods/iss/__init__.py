"""Internal multiples by the inverse scattering series."""
