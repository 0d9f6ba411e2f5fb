"""The passes over a whole recording, up to a signal for each talker or each group of channels."""

from collections.abc import Iterator, Sequence

import numpy as np

from hearbeam.arrays import Array
from hearbeam.arrays.models import FreeField
from hearbeam.arrays.samples import at_full_scale, microphone_samples, two_dimensional
from hearbeam.arrays.signatures import MOST_TALKERS
from hearbeam.arrays.unknown import refuse_too_many
from hearbeam.engine.configuration import filter_bank
from hearbeam.engine.frontend.echo.far_end import near_end_only
from hearbeam.engine.shape.order import in_heard_order
from hearbeam.offline.channels.alignment import align
from hearbeam.offline.channels.grouping import Group, Grouping, capsule_gains, find_groups
from hearbeam.offline.channels.report import report
from hearbeam.offline.channels.survey import Survey
from hearbeam.offline.inputs import Advance, Input
from hearbeam.offline.parts import Beams, OneMicrophone, Part
from hearbeam.offline.request import FILE_LATENCY_MS, Request
from hearbeam.offline.signals import Signals
from hearbeam.offline.stored import FrontEndPass, Stored
from hearbeam.offline.talkers import choosing
from hearbeam.offline.talkers.located import SourceSearch
from hearbeam.offline.talkers.signatures import SignatureSearch
from hearbeam.stft.ring import repaired


def run_passes(recording: Input, request: Request) -> Signals:
    """A recording's whole path. The last pass runs as the result's blocks are taken.

    `enhancing` then mixes the signals and conserves their speech, and `separating` chooses among them.
    """
    # 1. Store: put the samples on disk. Later passes write their results over them.
    stored = _store(recording, request.array)

    if request.array:
        grouping = Grouping.of_array(len(request.array))
    else:
        # 2. Survey: sort the channels into arrays and single microphones.
        survey = Survey(stored.scratch, stored.sample_rate)
        grouping = find_groups(survey, stored.scratch, stored.sample_rate, request.tuning.channels)
        # 3. Align: put separate recorders on one time line.
        for channels in grouping.in_step:
            align(stored.scratch, channels, survey, stored.sample_rate, request.tuning.channels)

    # 4. Analyse: run each array through the front end, and find its talkers.
    request = request._replace(settings=request.settings.changed(latency_ms=FILE_LATENCY_MS))
    if request.array:
        parts: list[Part] = list(_known_parts(stored, request.array, request, recording.advance))
    else:
        parts = _blind_parts(stored, grouping, request, recording.advance)

    # 5. Render: run each part's beams or post-filter, and take out the bleed between parts.
    return Signals(stored, grouping, parts, request)


def _store(recording: Input, array: Array | None) -> Stored:
    if array:
        samples = (microphone_samples(block, array) for block in recording.blocks)
    else:
        refuse_too_many(recording.channels)
        samples = (repaired(at_full_scale(two_dimensional(block))) for block in recording.blocks)
    channels = len(array) if array else recording.channels
    return Stored(samples, channels, recording.sample_rate, recording.playback, recording.new_file)


def _known_parts(stored: Stored, array: Array, request: Request, advance: Advance) -> Iterator[Beams]:
    """The one part of a known array. There is none to separate if nobody talks."""
    headings = request.headings
    gains = np.ones(len(array), np.float32)
    is_level = array.model == FreeField()  # other models have differences of level of their own
    if is_level and request.tuning.channels.evens_capsules and not request.separates:
        gains = capsule_gains(Survey(stored.scratch, stored.sample_rate), len(array), request.tuning.channels)
    bank = filter_bank(stored.sample_rate, FILE_LATENCY_MS)
    target = request.targets[0] if request.targets else None
    array = in_heard_order(stored.scratch.blocks(range(len(array))), array, bank, target, request.tuning.engine.shape)
    front_end = FrontEndPass(stored, range(len(array)), gains, array, request.settings, request.tuning.engine)
    search = SourceSearch(array, stored.sample_rate, request.tuning.talkers, headings)
    for versions in front_end.versions(last=False):
        search.add(versions[:, 0])
        advance(versions.shape[2])
    if headings:
        headings.check_cover(search.bearings.duration_s)
    if not request.separates:
        yield Beams(front_end, choosing.to_mix(search, array, gains, request.tuning.talkers), request)
    elif (found := choosing.by_direction(search, array, request)).talkers:
        yield Beams(front_end, found, request)


def _blind_parts(stored: Stored, grouping: Grouping, request: Request, advance: Advance) -> list[Part]:
    """A part for each group."""
    groups = grouping.groups
    count = _talkers_in_each_array(groups, request)
    has_voices = any(group.has_voice for group in groups)
    parts = [
        _blind_part(stored, group, request, count, lambda done: advance(done / len(groups)), has_voices=has_voices)
        for group in groups
    ]
    own_parts = (part for group, part in zip(groups, parts, strict=True) if group.reference not in grouping.overhearing)
    clear_voices = sum(part.clear_voices for part in own_parts)
    report(grouping, clear_voices)
    if clear_voices:
        return parts
    return [part.with_any_voice() if isinstance(part, OneMicrophone) else part for part in parts]


def _talkers_in_each_array(groups: Sequence[Group], request: Request) -> int | None:
    """How many to look for, however faint. For a mix that is all, since a talker with no beam would be cancelled."""
    if not request.separates:
        return MOST_TALKERS
    if not request.talkers:
        return None
    with_own_microphone = sum(group.is_talker for group in groups if len(group.channels) == 1)
    return min(max(request.talkers - with_own_microphone, 1), MOST_TALKERS)


def _blind_part(
    stored: Stored, group: Group, request: Request, count: int | None, advance: Advance, *, has_voices: bool
) -> Part:
    """In a recording without any voices, whatever was recorded is wanted as it is."""
    tuning = request.tuning
    engine_tuning = tuning.engine
    if tuning.channels.relaxes_health:
        engine_tuning = engine_tuning._replace(health=engine_tuning.health.for_unknown_channels())
    array = Array._without_positions(FreeField(), len(group.channels), "the recording")
    array.numbers = group.channels
    settings = request.settings if has_voices else request.settings.changed(ambience=1, post_filter_db=0)
    front_end = FrontEndPass(stored, group.channels, group.gains, array, settings, engine_tuning)
    if len(group.channels) == 1:
        advance(stored.scratch.length)
    else:
        signatures = SignatureSearch(len(array), stored.sample_rate, tuning.talkers)
        for versions in front_end.versions(last=False):
            signatures.add(near_end_only(versions[:, 0], stored.sample_rate))
            advance(versions.shape[2])
        found = choosing.blind(signatures, array, group.gains, count, tuning.talkers)
        if found.talkers:
            return Beams(front_end, found, request)
    return OneMicrophone(front_end, settings, group, tuning.output, is_talker=group.is_talker)
