"""One HTML page by which a result can be judged without an answer."""
