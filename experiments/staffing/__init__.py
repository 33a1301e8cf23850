"""The servers for each interval of a day, such that targets hold in all of them."""
