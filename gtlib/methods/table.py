"""The methods that have a name. Those built on the Lasso are functions of an `Analysis`."""

from collections.abc import Callable, Mapping
from functools import partial
from types import MappingProxyType

from gtlib.methods.nnlad import nnlad, reweighted_nnlad
from gtlib.methods.unpaired import cape_unpaired, mmer_unpaired
from gtlib.paper.methods import Analysis, Estimate

# Read-only, since the cache would not notice an entry that was changed at run time.
Table = Mapping[str, Callable[[Analysis], Estimate]]

PAPER_METHODS: Table = MappingProxyType(
    {
        "rl": Analysis.rl,
        "odrlt": Analysis.odrlt,
        "mmer": Analysis.mmer,
        "cape": Analysis.cape,
        "cape-guarded": partial(Analysis.cape, guarded=True),
        "cape-printed": partial(Analysis.cape, printed=True),
        "cape-centred": partial(Analysis.cape, centred=True),
        "rl-uncentred": partial(Analysis.rl, centred=False),
        "mmer-uncentred": partial(Analysis.mmer, centred=False),
    }
)
UNPAIRED_METHODS: Table = MappingProxyType(
    {"cape-unpaired": cape_unpaired, "mmer-unpaired": mmer_unpaired}
)
LASSO_METHODS: Table = MappingProxyType({**PAPER_METHODS, **UNPAIRED_METHODS})
# Functions of the design and the readings, which give loads and no calls.
NNLAD_METHODS = MappingProxyType({"nnlad": nnlad, "nnlad-reweighted": reweighted_nnlad})
