"""Linear operators on traces and wavefields, each with its adjoint, and the kernels behind them."""
