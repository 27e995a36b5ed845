"""The parameters that sflayermod and sfshotmod have in common."""

from demultiple.cli import Bool, Choice, Float, Floats, Input, Int, Output

TFILE = Input("tfile", "trace headers: model one trace for each, instead of a regular spread")
RECORD = (
    Int("nt", "samples in a trace; the record length in tfile= goes before the default", 1000),
    Float("dt", "sample interval in s; that in tfile= goes before the default", 0.004),
    Float("h0", "first offset, or first receiver position with absoff=y (default: a centred spread)"),
    Int("ns", "number of shots", 1),
    Float("ds", "shot spacing (default: dh)"),
    Bool("absoff", "a fixed spread: axis 2 is the receiver position instead of the offset", False),
    Float("freq", "peak frequency of a Ricker wavelet in Hz (default: 20, or less if dt is coarse)"),
    Input("wavelet", "the source wavelet before ghosts, at any sampling, instead of freq="),
    Output("wavout", "what a flat reflector with coefficient 1 returns, ghosts included"),
    Bool("free", "a free surface at depth zero, which makes surface multiples", True),
    Choice(
        "ghosts",
        "which ghosts are recorded (default: both with a free surface, else none)",
        None,
        ("both", "source", "receiver", "none"),
    ),
    Bool("dipole", "a vertical dipole source instead of a monopole (default: if zs is 0)"),
    Choice("component", "pressure, or particle velocity, positive downwards", "p", ("p", "vz")),
    Floats("geophone", "its natural frequency and damping, then those of its coupling (default: ideal)"),
    Bool("direct", "record the direct wave", False),
)
