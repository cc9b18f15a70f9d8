"""A site's series on the steps of a study, read from files or synthesised."""

from forecasts.site.site import Site

__all__ = ["Site"]
