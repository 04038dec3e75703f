"""Each asset's raw history. Its state is what that history gives in time order.

A message that comes in order is applied at once, and recorded. One that comes late, or corrects an
earlier one, is only recorded, and makes the asset *stale*: a copy is then rebuilt from the last
checkpoint before that place, and takes over once it has caught up.
"""
