"""Series from files, as people export them."""
