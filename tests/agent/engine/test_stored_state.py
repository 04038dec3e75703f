"""An asset's timeline is read back by place, so every field must land where it came from."""

import math
from dataclasses import fields

from support import plant
from wearline.agent.engine import state
from wearline.agent.engine.order import Grounds, Order


def asset():
    engine = plant.engine()
    engine.process(plant.reading(hour, hour / 10, asset="a") for hour in range(1, 6))
    return engine.assets["a"]


def test_every_field_of_the_timeline_comes_back():
    own = asset()
    for number, one in enumerate(fields(own.line)):
        if one.type in (int, float, float | None):
            setattr(own.line, one.name, 100 + number)
    own.line.conditions, own.line.events, own.line.tail = {"speed": 1.5}, (7, 8), b"tail"
    assert state.load("a", own.dump(), None).line == own.line


def test_the_grounds_of_an_order_keep_what_json_has_no_number_for():
    own = asset()
    own.set_order(Order("replace", "Why.", 9.0, grounds=Grounds(5, 5, 1, math.nan, -math.inf, 0)))
    (order,) = state.load("a", own.dump(), None).fields["orders"]
    assert math.isnan(order.grounds.mean)
    assert order.grounds.sudden == -math.inf
