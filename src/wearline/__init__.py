"""Wearline, a predictive-maintenance agent.

The stable interface is the command line, the configuration, the topics, the metrics and the HTTP
routes. Of the Python package only ``__version__`` is public.
"""

__version__ = "0.1.0"
__all__ = ["__version__"]
