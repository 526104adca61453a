"""Checks of the outside topics that a site listens to: BSM filters and cameras."""

from collections.abc import Iterator

from spdl_edge.site import filters
from spdl_edge.site.schema import Camera, Site
from spdl_edge.text import printable

MAX_BSM_TOPICS = 64
MAX_CAMERAS = 64
MAX_COUNT_TOPICS = 512

_KEYS_OF_OTHER_KIND = {"frigate": ("topic",), "axis": ("zones", "prefix", "camera")}
_SUM_OF_OBJECTS = {"frigate": "all", "axis": "total"}


def problems(site: Site) -> list[str]:
    """Each as "key: cause"."""
    return [printable(problem, 400) for problem in (*_bsm_topics(site), *_cameras(site))]


def _bsm_topics(site: Site) -> Iterator[str]:
    if len(site.inputs.bsm_topics) > MAX_BSM_TOPICS:
        yield f"inputs.bsm_topics: the limit is {MAX_BSM_TOPICS}; use wildcards"
        return
    shadow = site.cabinet is not None and site.cabinet.mode == "shadow"
    outputs = f"spdl/{site.id}/{'shadow' if shadow else 'out'}/#"
    for index, text in enumerate(site.inputs.bsm_topics):
        cause = filters.fault(text, wildcards=True)
        if not cause and filters.overlap(text, outputs):
            cause = f"it would hear our own outputs, {outputs}"
        if cause:
            yield f"inputs.bsm_topics[{index}]: {cause} (found {text!r})"


def _cameras(site: Site) -> Iterator[str]:
    counted_by: dict[str, str] = {}
    for index, camera in enumerate(site.cameras):
        where = f"cameras[{index}]"
        if found := [f"{where}.{problem}" for problem in _camera(site, camera)]:
            yield from found
            continue
        key = f"{where}.{'zones' if camera.kind == 'frigate' else 'topic'}"
        for topic in camera.count_topics:
            if topic in counted_by:
                yield f"{key}: {topic} is already counted by {counted_by[topic]}"
                break
            counted_by[topic] = key
    if len(counted_by) > MAX_COUNT_TOPICS:
        yield f"cameras: {len(counted_by)} count topics; the limit is {MAX_COUNT_TOPICS}"
    for index, camera in enumerate(site.cameras):
        statuses = {"availability_topic": camera.status_topic, "camera": camera.stream_topic}
        for key, status in statuses.items():
            if status in counted_by:
                yield f"cameras[{index}].{key}: it is a count of {counted_by[status]}"


def _camera(site: Site, camera: Camera) -> Iterator[str]:
    if camera.phase not in site.phases:
        yield f"phase: the site has no phase {camera.phase}"
    elif not site.arms_of(camera.phase):
        yield f"phase: phase {camera.phase} serves no lane, so there are no vehicles to count"
    for key in _KEYS_OF_OTHER_KIND[camera.kind]:
        if getattr(camera, key) is not None:
            yield f"{key}: not a key of kind {camera.kind!r}"
    needed = "zones" if camera.kind == "frigate" else "topic"
    if getattr(camera, needed) is None:
        yield f"{needed}: missing; kind {camera.kind!r} needs it"

    named = () if camera.camera is None else (camera.camera,)
    levels = {"zones": camera.zones or (), "objects": camera.objects or (), "camera": named}
    for key, names in levels.items():
        for name in names:
            if "/" in name or filters.fault(name, wildcards=False):
                yield f"{key}: {name!r} is not a name; give one topic level, without wildcards"
        if len(set(names)) < len(names):
            yield f"{key}: a name is given twice"
    everything = _SUM_OF_OBJECTS[camera.kind]
    if camera.objects and everything in camera.objects and len(camera.objects) > 1:
        yield f"objects: {everything!r} already includes the others"

    for key in ("prefix", "topic", "availability_topic"):
        text = getattr(camera, key)
        if text is None or (key == "availability_topic" and not text):
            continue
        if cause := filters.fault(text, wildcards=False):
            yield f"{key}: {cause} (found {text!r})"
        elif f"{text}/".startswith(f"spdl/{site.id}/"):
            yield f"{key}: topics under spdl/{site.id}/ are our own (found {text!r})"
