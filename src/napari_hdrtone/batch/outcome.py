"""Process one item of a batch. Whatever goes wrong with it, the batch goes on."""

import os
from dataclasses import dataclass
from typing import Literal

from napari_hdrtone.batch.listing import Item
from napari_hdrtone.batch.order import Order
from napari_hdrtone.batch.resume import fingerprint, missing_files, stamped
from napari_hdrtone.batch.saving import refuse_inputs
from napari_hdrtone.core.collected_warnings import collected_warnings
from napari_hdrtone.core.errors import Cancelled, FileError, HDRToneError
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.io.guards import brief

Status = Literal["written", "skipped", "failed"]


@dataclass(frozen=True)
class Outcome:
    """What became of an item; "skipped" means done before. Each message names the input."""

    item: Item
    status: Status
    error: str = ""
    warnings: tuple[str, ...] = ()


def process_item(order: Order, item: Item, progress: Progress) -> Outcome:
    """Do what is left to do of `item`. Only cancelling raises."""
    with collected_warnings() as messages:
        try:
            status = _finish(order, item, progress)
        except Cancelled:
            raise
        except HDRToneError as error:
            return failure(item, str(error))
        except MemoryError:
            return failure(item, "The memory ran out; close other programs, or reduce the image.")
        except Exception as error:  # a fault of ours must not cost the other files either
            return failure(item, f"Unexpected {type(error).__name__} ({brief(error)}); report it.")
    return Outcome(item, status, warnings=tuple(_naming(item, message) for message in messages))


def failure(item: Item, message: str) -> Outcome:
    return Outcome(item, "failed", _naming(item, message))


def _finish(order: Order, item: Item, progress: Progress) -> Status:
    destination, job, missing = order.destination(item), fingerprint(order, item), None
    refuse_inputs(item.output, order.sources(item))
    if os.path.lexists(item.output):
        missing = missing_files(order, item, job)
        if missing == []:
            return "skipped"
        if missing is None and not order.force:
            raise FileError(
                f"{item.output} exists and is not marked as made from this input with these "
                "settings; choose another folder, or replace it with --force."
            )
    if missing is None:
        destination.check(order.declaration(), order.sources(item))
    result, rgb, rest = order.make(item, progress)
    if missing is None:
        destination.save(stamped(result, job, order, item), rgb, rest)
    else:
        specs = result.diagnostics.specs.values()
        wanted = [spec for spec in specs if destination.diagnostic_path(spec) in missing]
        destination.save_diagnostics(result, wanted, rest)
    return "written"


def _naming(item: Item, message: str) -> str:
    source = str(item.inputs[0])
    return message if message.startswith(source) else f"{source}: {message}"
