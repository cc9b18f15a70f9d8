"""A result folder in object storage, which has no rename and no file lock. A local run imports none of this."""
