import numpy as np
from prometheus_client.parser import text_string_to_metric_families

from bearingwatch.stream.service.exposition import Exposition, label


def test_the_client_librarys_parser_reads_back_what_was_added():
    page = Exposition("p_", {"heat": "A gauge.", "lost_total": "A counter.", "unused": "Nothing."})
    names = ['a"b', "c\\n", "d\ne", "{é},=", *map(str, range(10_000))]
    for number, name in enumerate(names):
        page.add("heat", label("turbine", name), np.float64(number / 3))
        page.add("heat", label("absent", name), None)
    page.add("lost_total", "", True)
    heat, lost, unused = text_string_to_metric_families(b"".join(page).decode())
    assert (heat.name, heat.type, lost.name, lost.type) == ("p_heat", "gauge", "p_lost", "counter")
    assert [(s.labels, s.value) for s in heat.samples] == [
        ({"turbine": n}, i / 3) for i, n in enumerate(names)
    ]
    assert ([s.value for s in lost.samples], unused.samples) == ([1], [])
