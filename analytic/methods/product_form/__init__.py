"""The method `product-form`, for the networks of Baskett, Chandy, Muntz and Palacios (1975)."""
