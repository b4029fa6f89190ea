"""The plant's sensors, each with its unit and description. The settings check probes by them."""

#: Each tank has these, with its number after the name.
OF_A_TANK = {
    "respiration": ("mg/l/h", "Respiration rate of an aerated sample"),
    "uptake": ("mg/l/h", "Oxygen uptake"),
    "do": ("mg/l", "Dissolved oxygen"),
    "inlet_do": ("mg/l", "Flow-weighted oxygen at the inlet"),
    "kla": ("1/d", "Oxygen transfer coefficient"),
    "mlss": ("mg/l", "Suspended solids"),
    "ammonium": ("mg/l", "Ammonium nitrogen"),
    "nitrate": ("mg/l", "Nitrate nitrogen"),
    "flow": ("m3/d", "Flow through"),
}
OF_THE_PLANT = {
    "influent_flow": ("m3/d", "Influent flow"),
    "influent_ammonium": ("mg/l", "Influent ammonium nitrogen"),
    "temperature": ("degC", "Temperature of the water"),
    "effluent_flow": ("m3/d", "Effluent flow"),
    "effluent_tss": ("mg/l", "Effluent suspended solids"),
    "effluent_ammonium": ("mg/l", "Effluent ammonium nitrogen"),
    "effluent_nitrate": ("mg/l", "Effluent nitrate nitrogen"),
    "effluent_nitrogen": ("mg/l", "Effluent total nitrogen"),
    "effluent_cod": ("mg/l", "Effluent chemical oxygen demand"),
    "effluent_bod": ("mg/l", "Effluent five-day biochemical oxygen demand"),
    "underflow_tss": ("mg/l", "Solids in return and waste sludge"),
    "wasted_solids": ("kg/d", "Solids that leave with the waste sludge"),
    "total_air": ("Nm3/h", "Air to all the tanks"),
    "blower_power": ("kW", "Power of all the blowers"),
}


def sensors_of(tanks: int) -> dict[str, tuple[str, str]]:
    return OF_THE_PLANT | {
        f"{name}_{tank}": (unit, f"{what}, tank {tank}")
        for tank in range(1, tanks + 1)
        for name, (unit, what) in OF_A_TANK.items()
    }
