"""Where arrays live and chunks run: memory, scratch files, threads, a cluster, and resuming."""
