"""From the runs of one size to estimates at any bias. Read `mixture`, `solver`, `ensemble`."""

from ldcore.reweighting.bootstrap import resample
from ldcore.reweighting.ensemble import Ensemble, Samples, reweight, reweight_sizes
from ldcore.reweighting.peaks import double_peak
from ldcore.reweighting.sizes import default_biases
from ldcore.reweighting.support import Gap

__all__ = [
    "Ensemble",
    "Gap",
    "Samples",
    "default_biases",
    "double_peak",
    "resample",
    "reweight",
    "reweight_sizes",
]
