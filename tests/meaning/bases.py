"""The studies that rows start from, and change with ``|``. Each is made so that its answers need no solver."""

# Se = K / k_s = exp(alpha h), so theta = 0.1 + 0.3 exp(0.02 h) and K = 10 exp(0.02 h).
SOIL = {"top": 0, "model": "gardner_exponential", "theta_r": 0.1, "theta_s": 0.4, "alpha": 0.02, "k_s": 10}

# A metre of that soil for a day, without weather.
COLUMN = {
    "column.depth": 100,
    "column.initial": {"head": -50},
    "layers.A": SOIL,
    "forcing.days": 1,
    "output.interval": "end",
}

# Steady flow through that soil, from a water table at 100 cm up to a dry surface.
STEADY = {
    "column.solver": "steady",
    "column.depth": 100,
    "column.top": {"type": "head", "head": -200},
    "layers.A": SOIL,
}

# A Green-Ampt soil, which is the quickest to solve. Without rain it keeps the water content that it starts with.
STORM = {
    "column.solver": "green_ampt",
    "column.depth": 100,
    "column.initial": {"theta": 0.2},
    "layers.A": SOIL | {"model": "brooks_corey", "pore_index": 0.5},
    "forcing.days": 1,
    "output.interval": "end",
}

# A column that shows its weather: all rain enters, and the soil and the roots meet any demand.
GAUGE = {
    "column.depth": 100,
    "column.initial": {"water_table": 200},
    "column.bottom": {"type": "flux", "flux": 0},
    "column.roots": {"depth": 50, "h3_high": -5000, "h3_low": -5000},
    "layers.A": SOIL | {"alpha": 0.005, "k_s": 100},
    "output.interval": 1,
}
