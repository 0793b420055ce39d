"""The requests that the tests and the benchmark share."""

import impulsive_ctrl as ic
from tests.loops import PAIN

UNITS = {"time": "h", "dose": "mg", "output": "mg/L"}


def varied(name, value, share=0.25):
    return ic.Uncertain(name, value, (value * (1 - share), value * (1 + share)))


def paracetamol(share=0.15):
    volume, clearance = varied("V", 42, share), varied("CL", 11.76, share)
    plant = ic.compartment_plant(volume=volume, clearance=clearance, measurement=PAIN, units=UNITS)
    return {
        "plant": plant,
        "within": (10, 20),
        "dose_limits": (50, 2000),
        "interval_limits": (0.5, 8),
    }


def _neonates():
    volume = ic.Uncertain("V", 1.476387, (1.06, 2.06))
    clearance = ic.Uncertain("CL", 0.007043325, (0.005, 0.0099))
    return ic.compartment_plant(volume=volume, clearance=clearance, units=UNITS)


def phenobarbital():
    return {
        "plant": _neonates(),
        "within": (15, 30),
        "dose_limits": (1, 20),
        "interval_limits": (12, 96),
    }


def phenobarbital_table():
    return {
        "plant": _neonates(),
        "within": (15, 30),
        "doses": [0, 5, 10, 15],
        "intervals": [24, 48, 72],
    }


def theophylline():
    plant = ic.compartment_plant(
        volume=varied("V", 35.7),
        clearance=varied("CL", 2.94),
        absorption_rate=varied("ka", 1.73),
        lag=0.09,
        units=UNITS,
    )
    return {
        "plant": plant,
        "within": (10, 20),
        "dose_limits": (50, 700),
        "interval_limits": (3, 12),
    }


def tacrolimus():
    plant = ic.compartment_plant(
        volume=varied("V", 113),
        clearance=varied("CL", 25.5),
        peripheral=[(varied("Q", 67.9), varied("V2", 1060))],
        absorption_rate=varied("ka", 0.35),
        lag=0.44,
    )
    return {
        "plant": plant,
        "pre_dose_within": (6, 10),
        "dose_limits": (500, 8000),
        "interval_limits": (12, 12),
    }


def vancomycin():
    plant = ic.compartment_plant(
        volume=varied("V", 54),
        clearance=varied("CL", 2.99),
        peripheral=[(varied("Q", 2.28), varied("V2", 58.56))],
        infusion_time=2,
    )
    limits = {"dose_limits": (250, 2000), "interval_limits": (8, 24)}
    return {"plant": plant, "pre_dose_within": (10, 20), **limits}


# The request, the longest period that a search in floats gave, the share of it that may be lost,
# and the period of the best fixed schedule.
REFERENCES = [
    ("paracetamol", 1.980, 0.05, 1.175),
    ("phenobarbital", 88.89, 0.05, None),
    ("phenobarbital_table", 48, 0, None),
    ("theophylline", 7.19, 0.1, None),
    ("tacrolimus", 12, 0, None),
]
