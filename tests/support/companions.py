"""Short ways to read a companion's result."""


def estimates(result, column="estimate"):
    return result.parameters.set_index("name")[column]


def yearly(result, quantity):
    table = result.trajectories
    return table[table["quantity"] == quantity].set_index("year")["value"]
