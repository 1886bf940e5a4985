"""Inventory staggering on Pyomo: plans with exact peaks and proven lower bounds.

`__init__.pyi` lists the public names. Each is imported when it is first used, so that importing the
package costs nothing.
"""

import lazy_loader

__version__ = "1.2.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
