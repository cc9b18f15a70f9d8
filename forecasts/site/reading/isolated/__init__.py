"""Readers in native code, which a damaged file can abort or hang. They run in a process of their own.

Only `process` imports our other modules, so that such a process starts quickly.
"""
