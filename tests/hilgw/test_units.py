import re
import subprocess
import sys
from contextlib import suppress

import pint
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hilgw.units import IDENTITY, Conversion, UnitError, conversion


@pytest.mark.parametrize(
    "spellings",
    [
        "m3/h, m³/h, m^3/h, m**3/h, M3/H, m3/hr, m3 / hour, m3 h-1, m³·h⁻¹, [m3/h], m3 per h",
        "mg/l, mg/L, MG/L, Mg/l, g/m3, ppm, PPM, mg O2/l, mg/l as N, g COD/m³, mg NH4-N/l",
        "mg/l/h, mgO2/l/h, mg O2/(l·h), mgO₂/L/hr, mg/l.h, mg/(l h), g/m3/h",
        "1/d, /d, d-1, d^-1, 1/day, per day",
        "degC, °C, ºC, ℃, deg C, DEGC, C",
        "Nm3/h, Nm³/h, NM3/H, nm3/hr, Nm^3/h, m3(n)/h",
        "Sm3/h, sm³/hr, std m3/h, SCMH",
        "scfm, SCFM, scf/min, sft3/min",
        "cfm, ACFM, ft3/min, cu ft/min, cu. ft./min",
        "psig, PSIG, psi(g), psi g, psi, psid",
        "barg, bar(g), bar (g), bar gauge",
        'inH2O, in H2O, inH₂O, in. w.c., inWC, "WC, "H2O, inches of water, IWC',
        "mH2O, mWS, m WC",
        "ppd, PPD, lb/d, lbs/day, lb DS/d",
        "%DS, % DS, % TS, %ts, % solids, % (DS), %TSS, %",
        "t/d, tDS/d, t DS/d",
        "MGD, mgd, Mgal/d",
        "gpm, US gpm, gallons per minute",
        "Ml/d, ML/d, MLD",
        "ml/min, mL/min",
        "%, percent",
    ],
)
def test_spellings_of_one_unit(spellings):
    first, *others = spellings.split(", ")
    assert {other: conversion(other, first) for other in others} == dict.fromkeys(others, IDENTITY)


@pytest.mark.parametrize(
    ("source", "target", "factor"),
    [
        ("m³/h", "m3/d", 24),
        ("l/s", "m3/d", 86.4),
        ("L/min", "m3/h", 0.06),
        ("Ml/d", "m3/d", 1000),
        ("mL/d", "m3/d", 1e-6),
        ("MGD", "m3/d", 3785.411784),
        ("mgO2/l/h", "g/m3/d", 24),
        ("h-1", "1/d", 24),
        ("%", "1", 0.01),
        ("Nm3/h", "Nm3/d", 24),
        ("Nl/min", "Nm3/h", 0.06),
        ("meq/l", "eq/l", 0.001),
        ("%DS", "mg/l", 10_000),
        ("kg/m3", "% TS", 0.1),
        ("% TS", "g MLSS/l", 10),
        ("%DS", "g/kg", 10),
        ("ppd", "kg/d", 0.45359237),
        ("scfm", "Sm3/h", 1.69901079552),
        ("barg", "kPa", 100),
        ("bara", "kPa", 100),
        ("barg/min", "bara/h", 60),
    ],
)
def test_factors_are_exact(source, target, factor):
    assert conversion(source, target) == Conversion(factor, 0)


@pytest.fixture(scope="module")
def reference():
    return pint.UnitRegistry()


@pytest.mark.parametrize(
    ("base", "units"),
    [
        ("m", "km dm cm mm ft inch"),
        ("s", "ms min h d"),
        ("kg", "g mg ug t lb"),
        ("l", "ml kl Ml gal impgal=imperial_gallon"),
        ("l/s", "lps=l/s lpm=l/min lph=l/h MLD=Ml/d gpm=gal/min gph=gal/h gpd=gal/d MGD=Mgal/d"),
        ("l/s", "igpm=imperial_gallon/min IMGD=megaimperial_gallon/d cfs=ft^3/s cfm=ft^3/min"),
        ("g/l", "ppm=mg/l ppb=ug/l"),
        ("mol", "mmol kmol"),
        ("Pa", "hPa kPa MPa bar mbar psi"),
        ("Pa", "atm inH2O mH2O cmH2O mmH2O=millimeter_H2O ftH2O mmHg inHg"),
        ("l", "kgal Mgal cuft=ft^3 Am3=m^3"),
        ("l/s", "lpd=l/d cmh=m^3/h cmd=m^3/d cfh=ft^3/h cfd=ft^3/d fps*sqft=ft^3/s"),
        ("m/s", "yd/s fpm=ft/min"),
        ("kg/s", "ppd=lb/d pph=lb/h"),
        ("W", "hp kW MW Wh/d kWh/d MWh/d bar*l/s"),
        ("uS/cm", "mS/m"),
        ("degC", "degF K"),
    ],
)
def test_our_definitions_agree_with_pints_own(reference, base, units):
    for unit in units.split():
        ours, _, theirs = unit.partition("=")
        expected = reference.Quantity(7.0, theirs or ours).m_as(base)
        assert conversion(ours, base).apply(7) == pytest.approx(expected, rel=1e-12, abs=0), unit


def test_a_temperature_converts_both_ways():
    to_celsius = conversion("°F", "°C")
    assert to_celsius.apply(212) == pytest.approx(100)
    assert to_celsius.invert(20) == pytest.approx(68)


@pytest.mark.parametrize(
    ("source", "target", "cause"),
    [
        ("m3/h", "kg/h", "measure different things"),
        ("%", "mg/l", "measure different things"),
        ("Hz", "rpm", "measure different things"),
        ("Nm3/h", "m3/h", "normal conditions"),
        ("m3 N/h", "m3/h", "must follow a mass"),
        ("mg NH4/l", "mg N/l", "different substances"),
        ("ML/D", "m3/d", "millilitres or megalitres"),
        ("ML/min", "l/s", "millilitres or megalitres"),
        ("Ml/min", "l/s", "millilitres or megalitres"),
        ("ml/d", "Ml/d", "millilitres or megalitres"),
        ("MG/d", "kg/d", "million gallons"),
        ("Mm3/d", "m3/d", "millimetres or millions"),
        ("mW", "kW", "unknown"),
        ("cfm", "Nm3/h", "say so with Nm3, Sm3 or scfm"),
        ("scfm", "cfm", "normal conditions"),
        ("Sm3/h", "Am3/h", "normal conditions"),
        ("scfm", "bar", "measure different things"),
        ("%DS", "mg O2/l", "different substances"),
        ("%VS", "mg/l", "not understood"),
        ("°C/h", "K/h", "not understood"),
        ("1000 m3/d", "m3/d", "not understood"),
        ("m/(m/s)", "s", "not understood"),
        ("m3/", "m3", "not understood"),
        ("9**9**9**9", "m", "not understood"),
        ("m", "", "empty"),
        pytest.param("m/" * 10_000, "m", "too long", id="long"),
    ],
)
def test_what_would_be_a_guess_is_refused(source, target, cause):
    with pytest.raises(UnitError, match=cause):
        conversion(source, target)


@pytest.mark.parametrize(
    ("source", "value", "target", "expected"),
    [
        ("scfm", 1000, "Nm3/h", 1583.097),
        ("Nm3/h", 273.15, "Sm3/h", 293.15),
        ("kscfm", 1, "scfh", 60_000),
        ("psig", 0, "psia", 14.69595),
        ("psig", 10, "bara", 1.702726),
        ("kPa abs", 151.325, "mbarg", 500),
    ],
)
def test_standard_conditions_are_those_of_the_manual(source, value, target, expected):
    assert conversion(source, target).apply(value) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("wrong", "target", "offered"),
    [
        ("cfmm", "Nm3/h", "scfm"),
        ("scfmm", "m3/h", "cfm"),
        ("gmp", "m3/d", "gpm"),
        ("psgi", "bar", "psi"),
        ("m3/huor", "l/s", "h"),
        ("mgg", "m3/d", "mgd"),
    ],
)
def test_whatever_is_suggested_converts(wrong, target, offered):
    with pytest.raises(UnitError) as refusal:
        conversion(wrong, target)
    word, hint = re.search(r"'(\w+)' is unknown; (.*)", str(refusal.value)).groups()
    words = re.findall(r"\w+", re.sub("did you mean|expected one of", "", hint))
    assert offered in words
    for each in words:
        assert conversion(wrong.replace(word, each), target).factor > 0


def test_equal_spellings_need_not_be_known():
    assert conversion("NTU", " NTU") == IDENTITY


PIECES = ["m", "g", "l", "M", "N", "O2", "h", "K", "%", "1", "3", "-", "^", "/", "(", ")", " ", "·"]
TEXTS = st.lists(st.sampled_from(PIECES), max_size=6).map("".join) | st.text(max_size=6)


@settings(derandomize=True, database=None, deadline=None, max_examples=300)
@given(TEXTS)
def test_any_text_is_refused_or_converts_consistently(text):
    with suppress(UnitError):
        assert conversion(f"{text}/h", f"{text}/d").factor == pytest.approx(24)


def test_pint_is_not_loaded_for_two_spellings_of_one_unit():
    code = (
        "import sys; from hilgw.units import conversion;"
        "conversion('M3/HR', 'm^3/h'); assert 'pint' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
