# The public names. lazy_loader reads this list, and needs its imports to be relative.
from .decoding.arrays import decode as decode
from .decoding.plate import Mistake as Mistake
from .decoding.plate import Plate as Plate
from .evaluation.entry import joint_decoder as joint_decoder
from .parsing.design_files import read_design as read_design
from .parsing.result_files import read_results as read_results
from .pipeline import decode_files as decode_files
from .planning.figure import plot_plan as plot_plan
from .planning.planner import plan as plan

__version__: str
