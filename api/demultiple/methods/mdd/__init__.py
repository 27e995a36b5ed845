"""Surface multiples of ocean-bottom data, by deconvolving the upgoing wave with the downgoing one."""
