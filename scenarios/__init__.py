"""The world outside the site: time grid, files, the synthetic site and workloads."""

import lazy_loader

# Names load on first use, so that a command can report a bad setting without waiting for pandas.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
