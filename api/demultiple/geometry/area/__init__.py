"""A 3-D survey from trace headers, whose products are made of interpolated legs."""
