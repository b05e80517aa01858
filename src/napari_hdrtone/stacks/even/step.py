"""Put evening in front of a plan."""

from dataclasses import replace

from napari_hdrtone.core.errors import ArgumentError
from napari_hdrtone.core.progress import Progress
from napari_hdrtone.operators.base import Locality
from napari_hdrtone.stacks.even.settings import Evening
from napari_hdrtone.stacks.plan import Plan
from napari_hdrtone.stacks.sample import sample_of
from napari_hdrtone.stacks.stack import Stack

_THINNING = 16


def evened(stack: Stack, plan: Plan, evening: Evening, progress: Progress) -> tuple[Stack, Plan]:
    """The stack that `plan` is to map, and the plan for it.

    Evened pixels are floats, so all that the number type would have told is settled here.
    """
    if not evening:
        return stack, plan
    from napari_hdrtone.stacks.even.stack import EvenedStack, Evener, gains_of

    if isinstance(stack, EvenedStack):
        return stack, plan
    if plan.calibrations:
        frozen = plan.calibrations.values()
        ignored = tuple(value for each in frozen for value in each.ignored)
        is_encoded = next(iter(frozen)).statistics.transfer == "decode"
    else:
        sample, ignored = sample_of(stack, (), progress.part(0, 0.25)).data()
        if plan.operator.locality is Locality.FIXED:
            ignored = stack.no_data.values or ()
        found = [plan.operator.measure(sample[::_THINNING], each) for each in plan.settings]
        if len({statistics.transfer for statistics, _ in found}) > 1:
            raise ArgumentError("Evening reads all channels alike; give them one encoding.")
        is_encoded = found[0][0].transfer == "decode"
        settled = {"encoding": found[0][1].as_dict()["encoding"]}
        plan = replace(plan, settings=tuple(replace(each, **settled) for each in plan.settings))
    no_data = stack.no_data.including(ignored)
    gains = gains_of(stack, evening, no_data, is_encoded, progress.part(0.25, 1))
    evener = Evener(gains, evening.even or 0, replace(no_data, mask=None), is_encoded)
    result = EvenedStack(stack, evener, evening)
    return result, replace(plan, no_data=result.no_data, notes={**plan.notes, **result.notes()})
