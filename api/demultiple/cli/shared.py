"""The parameters that mean the same in every program. `job.start.Shared` takes them."""

from .parameters import Bool, Choice, Float, FloatOrInput, Input, InputPath, InputPaths, Int, Output, Text

LAYOUT = (
    Input("tfile", "trace headers; the input is then a list of traces in any order"),
    Bool("absoff", "axis 2 is the receiver position (default: if its label begins with Receiver)"),
    Bool("half", "axis 2 is half offset", False),
)
C0 = Float("c0", "velocity at the receivers (default: 1500 m/s in the unit of the data)")
GRID = (
    Choice(
        "dim",
        "each trace alone, each gather alone, the line, or an area (default: by the rank or by tfile=)",
        None,
        (1, 1.5, 2, 3),
    ),
    *LAYOUT,
    Choice("source", "spreading of the source; real sources are points", "line", ("line", "point")),
    C0,
    Float("spacing", "spacing of the regular grid that multiples are predicted on (default: from the data)"),
    Bool("mute", "keep the direct wave and refractions out of the prediction", True),
)
BAND = (
    Float("fmin", "lowest frequency in Hz (default: from the data)"),
    Float("fmax", "highest frequency in Hz (default: from the data)"),
)
WAVELET = Input("wavelet", "what a flat reflector with coefficient 1 returns (default: estimated)")
SENSORS = (
    Input("vz", "vertical geophones on the sea floor, on the traces of the input (default: by trid)"),
    FloatOrInput("zr", "depth of the nodes, or a file with one for each (default: from headers or data)"),
)
TAPER = Int("taper", "traces over which the ends of a spread and of the line fade out", 8)
APERTURE = Float(
    "aperture", "in 3-D, how far around the spread multiples may bounce (default: from the data)"
)
DEPTHS = (
    Float("zs", "source depth for deghosting; 0 leaves its ghost (default: from tfile= or the notches)"),
    Float("zr", "receiver depth for deghosting; 0 leaves its ghost (default: from tfile= or the notches)"),
)
KEEP = Float("keep", "share of their amplitude that primaries must keep; 0 sets no limit", 0.9)
WELL = (
    InputPath("las", "a well's log, whose synthetics the report sets beside the data"),
    Float("well", "its midpoint along the line, or the number of its gather or trace (default: the middle)"),
)
SURVEY = Choice(
    "survey", "land: work without ground roll and statics, which stay", "marine", ("land", "marine")
)
VERB = Bool("verb", "print every value that is taken from the data", False)
THREADS = Int("threads", "threads to use (default: OMP_NUM_THREADS, or all cores)")
MEMSIZE = Float("memsize", "memory to keep to, in MB (default: RSFMEMSIZE, or half of what is free)")
SCREENING = (
    Float("tpow", "the input has a gain of this power of time, which is undone inside and put back", 0.0),
    Bool(
        "screen", "look for bad traces and shots, and for signs of moveout, gain or a lost time origin", True
    ),
    Output("flags", "what is wrong with each trace: see docs/bad-traces.md"),
)
RESOURCES = (
    MEMSIZE,
    THREADS,
    Text("scheduler", "run the chunks on dask: the address of a scheduler, or local"),
    Text("resume", "folder that keeps finished chunks, so that the same command goes on after a kill"),
    VERB,
)
READING = (
    Bool("su", "the file is SU (default: if its name ends in .su)"),
    Choice("endian", "byte order (default: detected)", None, ("big", "little")),
    Int("format", "1 IBM, 2 int32, 3 int16, 5 IEEE, 6 double, 8 int8 (default: from the binary header)"),
    Int("ns", "samples in a trace (default: from the headers)"),
    Float("dt", "sample interval in s (default: from the headers)"),
    Int("n2", "read only this many traces (default: all)"),
    Text("bytes", "keys that are in other bytes of the trace header, or are floats: sx:201,gx:205:f4"),
    Float("ds", "distance between shots whose numbers (fldr) differ by 1 (default: from the headers)"),
    Float("h0", "offset of the first channel (tracf) behind the source (default: from the headers)"),
    Float("dh", "offset of each next channel, less that of the one before (default: from the headers)"),
    InputPaths("nav", "positions by shot number (fldr): a table, P1/90, or the files of SPS"),
)
SHARED = (WAVELET, *GRID, *BAND, *SCREENING, *RESOURCES)


def output_choice(default: str, *others: str) -> Choice:
    """``output=``, with the three meanings that all methods share and any of their own."""
    meaning = "the data without multiples; the data minus that; or the multiples before adaptive subtraction"
    return Choice("output", meaning, default, ("primaries", "multiples", "prediction", *others))
