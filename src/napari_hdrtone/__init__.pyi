from . import data as data
from .api import colour_bar as colour_bar
from .api import composite as composite
from .api import enhance as enhance
from .api import expand as expand
from .api import fit_mapping as fit_mapping
from .api import tonemap as tonemap
from .core.errors import ArgumentError as ArgumentError
from .core.errors import Cancelled as Cancelled
from .core.errors import ConvergenceError as ConvergenceError
from .core.errors import FileError as FileError
from .core.errors import HDRToneError as HDRToneError
from .core.errors import HDRToneWarning as HDRToneWarning
from .core.errors import MemoryLimitError as MemoryLimitError
from .core.result import Result as Result
from .figures.api import caption as caption
from .figures.api import figure as figure
from .io import read as read
from .io import write as write
from .methods import align as align
from .methods import fuse as fuse
from .methods import merge as merge
from .quality.tmqi import Quality as Quality
from .quality.tmqi import tmqi as tmqi
from .stacks.even.correction import even_out as even_out

__version__: str
