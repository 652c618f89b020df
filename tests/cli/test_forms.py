"""Every form of a file gives the bits of the clean one."""

from fractions import Fraction

import numpy as np
import pytest

import pylsq

from support import reference_data
from support.tables import BODY, CLEAN, FORMS, GERMAN, X, Y, written


def numbers(found):
    return [found.coef.tolist(), found.cov.tolist(), found.nobs, found.chi2]


@pytest.mark.parametrize("flags", ["--x x --y y", "--x 1 --y 2", "--x X --y 2"])
@pytest.mark.parametrize("form", ["clean", *FORMS])
def test_form(fit, form, flags):
    assert fit(FORMS.get(form, CLEAN), flags).numbers == numbers(pylsq.fit_poly(X, Y, 1))


@pytest.mark.parametrize(
    "text", [BODY, GERMAN[4:], GERMAN[4:].replace(";", " "), "A title\n" + BODY, "\ufeff" + BODY]
)
def test_no_header(fit, text):
    assert fit(text, "--x 1 --y 2").numbers == fit(CLEAN).numbers


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Größe °C", "cp1252"), ("Время", "cp1251"), ("długość", "cp1250"), ("温度", "gbk")],
)
def test_names_in_code_pages(fit, name, encoding):
    found = fit(f"{name},y\n{BODY}".encode(encoding), ["--x", name.upper(), "--y", "y"])
    assert found.names == ["constant", name]
    assert "--encoding" in found.err


@pytest.mark.parametrize("name", ["né", "Größe", "°C", "µs"])
def test_a_few_accents_are_taken_as_western(fit, name):
    assert fit(f"{name},y\n{BODY}".encode("cp1252"), "--x 1 --y 2").names[1] == name


def test_case_tells_names_apart_where_it_must(fit):
    assert fit("T,t\n" + BODY, "--x T --y t").numbers == fit(CLEAN).numbers


@pytest.mark.parametrize("mark", ".,")
@pytest.mark.parametrize(
    "digits", ["9007199254740993.0000000001", "0.500000000000000166533453693773481063544750213623"]
)
def test_rounding_is_correct(fit, digits, mark):
    found = fit(f"x;y\n1;{digits.replace('.', mark)}\n", "--x x --y y --degree 0")
    assert found.coef == [float(Fraction(digits))]


@pytest.mark.parametrize(
    ("form", "note"),
    [
        ("missing cells", "skipped 4 rows with a missing value (lines 2, 8, 9, 10)"),
        ("empty rows", "skipped 4 empty rows (lines 4, 6, 8, 10)"),
        ("comments", "skipped 4 comment lines (lines 1, 2, 6, 10)"),
        ("details", "skipped 2 lines above the table (lines 1, 2)"),
        ("units", "skipped 1 row of units (line 2: 'ms 1/s')"),
        ("thousands points", "1.120,5 on line 3 was read as 1120.5"),
    ],
)
def test_what_is_skipped_is_counted(fit, form, note):
    assert note in fit(FORMS[form]).err


def test_a_clean_file_needs_no_remark(fit):
    assert fit(CLEAN).err == ""


@pytest.mark.parametrize("mark", ["-999", "-9.99e2", "-999,0"])
def test_na_matches_by_value(fit, mark):
    assert fit(GERMAN + "5;-999,00\n", f"--x x --y y --na {mark}").numbers == fit(CLEAN).numbers


def test_na_words(fit):
    found = fit(CLEAN + "5,-\n6,Lost\n", "--x x --y y --na - --na lost")
    assert found.numbers == fit(CLEAN).numbers


DAYS = np.array(["2024-03-01", "2023-12-31", "2024-02-13", "2024-03-31", "2025-01-02"], "M8[D]")
TIMES = DAYS + np.array([0, 45296, 3600, 86399, 43200], "m8[s]")


def dated(stamps, style, header="x;y\n", gap=";"):
    rows = zip(stamps.tolist(), Y, strict=True)
    return header + "".join(f"{stamp:{style}}{gap}{y}\n" for stamp, y in rows)


@pytest.mark.parametrize(
    ("stamps", "style"),
    [
        *((DAYS, s) for s in ("%F", "%Y/%m/%d", "%d.%m.%Y", "%m/%d/%Y", "%d %b %Y", "%B %d, %Y")),
        *((DAYS, s) for s in ("%d-%b-%y", "%m/%d/%y", "%F 00:00")),
        *((TIMES, s) for s in ("%FT%TZ", "%F %T.000", "%m/%d/%Y %I:%M:%S %p", "%d.%m.%Y, %T")),
    ],
)
def test_dates(fit, stamps, style):
    found = fit(dated(stamps, style))
    assert found.numbers == numbers(pylsq.fit_poly(stamps, Y, 1))
    assert found.origins == {"x": str(stamps.min())}


@pytest.mark.parametrize(("header", "gap"), [("x y\n", " "), ("x,Time,y\n", ",")])
def test_a_date_and_its_time_in_two_cells(fit, header, gap):
    found = fit(dated(TIMES, f"%F{gap}%T", header, gap))
    assert found.numbers == numbers(pylsq.fit_poly(TIMES, Y, 1))


def test_zones_and_fractions(fit):
    text = "x,y\n2024-01-01T05:30:00.25+05:30,0\n2023-12-31T23:00:00.250000001-0100,1\n"
    found = fit(text)
    assert found.origins == {"x": "2024-01-01T00:00:00.250000000"}
    assert found.coef[1] == pytest.approx(86_400e9, rel=1e-14)


def test_months(fit):
    assert fit("x,y\n2024-02,0\nMar 2024,29\n2024/04,60\n").coef == pytest.approx([0, 1], abs=1e-14)


def test_dates_beside_another_x(fit, run):
    text = "x,z,y\n" + "".join(f"{d},{x},{y}\n" for d, x, y in zip(DAYS, X, Y, strict=True))
    design = np.column_stack([(DAYS - DAYS.min()).astype(float), X])
    assert fit(text, "--x x --x z --y y").numbers == numbers(pylsq.fit(design, Y, intercept=True))
    assert "x is in days since 2023-12-31" in run(text, "--x x --x z --y y").out


@pytest.mark.parametrize(
    ("flags", "terms", "sigma"),
    [
        ("--degree 2", 2, None),
        ("--powers -1,0.5", [-1, 0.5], None),
        ("--sigma s", 1, X),
        ("--sigma 3", 1, X),
        ("--sigma 3.0", 1, 3),
        ("--sigma 2", 1, 2),
    ],
)
def test_models(fit, flags, terms, sigma):
    found = fit(written("{x},{y},{x}", "x,y,s\n"), f"--x x --y y {flags}")
    assert found.numbers == numbers(pylsq.fit_poly(X, Y, terms, sigma=sigma))


@pytest.mark.parametrize(
    ("name", "flags", "skipped"),
    [
        ("real/nile.csv", ["--x", "Year", "--y", "volume"], 1),
        ("real/daisy_dryer.dat", ["--x", "1", "--y", "2"], 0),
        ("real/gas_furnace.csv", ["--x", "inputgasrate", "--y", "CO2"], 1),
        ("real/excel_semicolon_decimal_comma.csv", ["--x", "x", "--y", "y"], 1),
        ("real/picoscope_PicoScopeData.txt", ["--x", "Frequenz", "--y", "Kanal A"], 3),
    ],
)
def test_real_files(fit, name, flags, skipped):
    path = reference_data.path(name)
    text = path.read_text()
    text = text.replace(",", "." if ";" in text else " ").replace(";", " ")
    x, y = np.loadtxt(text.splitlines()[skipped:], usecols=(0, 1), unpack=True)
    expected = numbers(pylsq.fit_poly(x, y, 1))
    assert fit(path, flags).numbers == fit(path, "--x 1 --y 2").numbers == expected


def test_mauna_loa(fit):
    path, (date, mean) = reference_data.path("real/co2_mm_mlo.txt"), reference_data.co2()
    found = fit(path, "--x 3 --y 4 --degree 2 --na -99.99")
    known = ~np.isnan(mean)
    assert found.numbers == numbers(pylsq.fit_poly(date[known], mean[known], 2))
    assert "skipped 7 rows with a missing value" in found.err
    assert "give --na -99.99" in fit(path, "--x 3 --y 4").err


@pytest.mark.parametrize("flags", ["--x x --y y", "--x 2 --y 1"])
def test_a_nist_file_under_its_long_preamble(fit, flags):
    found = fit(reference_data.path("nist/Filip.dat"), f"{flags} --degree 10")
    np.testing.assert_allclose(found.coef, reference_data.nist("Filip").coef, rtol=1e-12)
