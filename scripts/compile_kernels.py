"""Compile every method's kernels now, so that no first run waits for that."""

from napari_hdrtone.brackets import DECLARATIONS
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.operators.registry import all_operators

print("Compiling for this computer, once. This takes about a minute.")
for declaration in (*(operator.declaration for operator in all_operators()), *DECLARATIONS):
    declaration.compile(Progress())
