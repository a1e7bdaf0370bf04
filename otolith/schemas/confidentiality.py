"""The rule of three: what US fisheries data may not be published."""

import re

FEWEST_CONTRIBUTORS = 3
"""A figure that rests on fewer vessels, or on fewer dealers, is confidential."""
CONTRIBUTORS = ("vessel", "dealer")
"""The columns in which they are counted."""

IDENTIFYING = re.compile("vess?e?l|boat|captain|skipper|permit|licen[cs]e|dealer", re.IGNORECASE)
"""Found in the name of a column whose values may tell who fished or who bought."""

CONFIDENTIAL = "This holds cells that rest on too few vessels or dealers. Do not publish it."
NOTICE = "CONFIDENTIAL.txt"
"""The file that says so, in a package or a folder of results that holds such a cell."""
