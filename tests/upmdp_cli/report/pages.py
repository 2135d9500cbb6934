"""What the tests of the report share."""

import html
import re

ODD = "<img src=x onerror=alert(1)> $\\frac{$ &amp; '\"名"


def words(markup):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", markup)).split())
