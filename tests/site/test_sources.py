import itertools
import random

import pytest
from paho.mqtt.client import topic_matches_sub

from spdl_edge.errors import InputError
from spdl_edge.site import filters, parse_site
from tests.field_site import site_text

FRIGATE = '[[cameras]]\nkind = "frigate"\nphase = 2\n'
AXIS = '[[cameras]]\nkind = "Axis"\nphase = 2\n'
BSM = "[inputs]\nbsm_topics = "


@pytest.mark.parametrize(
    ("tables", "said"),
    [
        (BSM + '["rsu/#", "#"]', "inputs.bsm_topics[1]: it would hear our own outputs"),
        (BSM + '["+/+/+/signal"]', "inputs.bsm_topics[0]: it would hear our own outputs"),
        (BSM + '["rsu/#/bsm"]', "'#' the whole last level"),
        (BSM + '["rsu+/bsm"]', "'+' must be a whole level"),
        (BSM + '[""]', "it is empty"),
        (BSM + '["a\\u0000"]', "control character"),
        (BSM + '["$share/g/rsu"]', "shared subscription"),
        (BSM + f'["{"a" * 300}"]', "the limit is 256"),
        ("[cameras]", "cameras: write each as a [[cameras]] table"),
        ('[[cameras]]\nkind = "onvif"', 'cameras[0].kind: use "frigate" or "axis"'),
        (FRIGATE, "cameras[0].zones: missing"),
        (FRIGATE + 'zone = ["a"]', "cameras[0].zone: unknown key; did you mean zones?"),
        (FRIGATE + 'zones = ["a/b"]', "cameras[0].zones: 'a/b' is not a name"),
        (FRIGATE + 'zones = ["a"]\nobjects = ["all", "car"]', "cameras[0].objects: 'all' already"),
        (FRIGATE + 'zones = ["a"]\nprefix = "spdl/speedway-mountain"', "prefix: topics under"),
        (FRIGATE.replace("2", "9") + 'zones = ["a"]', "cameras[0].phase"),
        ((FRIGATE + 'zones = ["a"]\n') * 2, "cameras[1].zones: frigate/a/car is already counted"),
        (AXIS + 'topic = "axis/+"', "cameras[0].topic: it must name one topic"),
        (AXIS + 'topic = "a"\nzones = ["a"]', "cameras[0].zones: not a key of kind 'axis'"),
        (AXIS + 'topic = "a"\navailability_topic = "a"', "availability_topic: it is a count"),
    ],
)
def test_a_bad_source_is_refused_by_its_key(tables, said):
    with pytest.raises(InputError) as refusal:
        parse_site(site_text("\n" + tables))
    assert said in str(refusal.value)


def test_filters_match_as_pahos_do_and_subscriptions_bring_each_topic_once():
    rng = random.Random(1)
    levels = [parts for n in range(1, 5) for parts in itertools.product("ab", repeat=n)]
    topics = ["/".join(parts) for parts in levels] + ["$s/a", "a/", "/a"]

    def some_filter():
        first = rng.choice(["a", "b", "+", "$s"])
        return "/".join([first, *rng.choices("ab+", k=rng.randrange(3)), *"#"[: rng.randrange(2)]])

    for _ in range(100):
        wanted = [some_filter() for _ in range(rng.randint(1, 4))]
        pattern, subscribed = filters.pattern(wanted), filters.disjoint(wanted)
        for topic in topics:
            matches = any(topic_matches_sub(text, topic) for text in wanted)
            assert bool(pattern.fullmatch(topic)) == matches
            assert matches <= sum(topic_matches_sub(text, topic) for text in subscribed) <= 1
