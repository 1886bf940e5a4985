"""Tables and results in files: read as people save them, written whole or not at all."""

from stagger_pyomo.io.files import check_writable, replacing
from stagger_pyomo.io.reading import example, read, read_plan, read_result, read_zones
from stagger_pyomo.io.results import to_json
from stagger_pyomo.io.start import starting_point
from stagger_pyomo.io.writing.save import write

__all__ = [
    "check_writable",
    "example",
    "read",
    "read_plan",
    "read_result",
    "read_zones",
    "replacing",
    "starting_point",
    "to_json",
    "write",
]
