"""Files that are far larger or deeper than anyone means them to be."""

import io
import json
import random
import re
import zipfile

import openpyxl
from openpyxl.xml.constants import SHARED_STRINGS, SHEET_MAIN_NS

from tests.sites import many_loops, write_site
from tests.waste_reference import PLANT_FILE

DOTTED = "a." * 29_500 + "a"
SHEET = "xl/worksheets/sheet1.xml"
STRINGS = "xl/sharedStrings.xml"


def large_site(folder, loops, plcs=1, *, misspelt=False, more=""):
    site, tags = many_loops(loops, plcs)
    if misspelt:
        site = re.sub(r'"([A-Z]\w+)"', r'"\1x"', site)
    return write_site(folder, site=site + more, tags=tags)


def plant_with(reactions, **keys):
    """The reference plant, with its reactions over and over."""
    plant = json.loads(PLANT_FILE.read_text())
    own = plant["reactions"]
    plant["reactions"] = [own[n % len(own)] | {"id": f"R{n}"} for n in range(reactions)]
    return json.dumps(plant | keys).replace("}}, {", "}},\n{")


def workbook_with(path, part, before, xml, padding=0):
    """A list of one tag, with `xml` put into one part. Padding lets it unpack to more."""
    book, saved = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["name", "address", "type"])
    book.active.append(["a", "hr:0", "int16"])
    book.save(saved)
    with zipfile.ZipFile(saved) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    if STRINGS not in parts:
        parts[STRINGS] = f'<sst xmlns="{SHEET_MAIN_NS}"></sst>'
        entry = f'<Override PartName="/{STRINGS}" ContentType="{SHARED_STRINGS}"/></Types>'
        parts["[Content_Types].xml"] = parts["[Content_Types].xml"].replace("</Types>", entry)
    assert before in parts[part]
    parts[part] = parts[part].replace(before, xml + before, 1)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
        archive.writestr("picture.bin", random.Random(0).randbytes(padding))
    return path
