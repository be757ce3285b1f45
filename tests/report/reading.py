"""Reading what the reports write, as a browser or a spreadsheet would."""

import csv
import html
import json
import re
import shutil
import subprocess

from tests.support import require

MARKUP = "</script><img src=x onerror=\"document.title='run'\"><!--$x^$ {{ 7 }} é"

_BEFORE = "<script>const errors = []; onerror = (message) => errors.push(message);</script>"
_AFTER = """<script>
const seen = {}, find = (selector) => document.querySelector(selector);
const count = (all) => document.querySelectorAll(all).length;
%s
seen.faults = {
  errors,
  images: document.images.length,
  overflow: document.documentElement.scrollWidth > innerWidth,
  fetched: performance.getEntriesByType("resource").length,
};
document.body.textContent = JSON.stringify(seen);
</script>"""


def seen_in_chromium(page, script, folder):
    """What `script` leaves in `seen`. The page must run without error, fetch nothing and fit its window."""
    browser = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    require(browser, "needs Chromium")
    page = page.replace("<body>", "<body>" + _BEFORE).replace("</body>", _AFTER % script + "</body>")
    (folder / "read.html").write_text(page, encoding="utf-8")
    options = ["--headless", "--no-sandbox", "--disable-gpu", f"--user-data-dir={folder / 'profile'}"]
    offline = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
    command = [browser, *options, *offline, "--dump-dom", (folder / "read.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=True).stdout
    seen = json.loads(html.unescape(re.search(r"<body>(.*)</body>", dom, re.S)[1]))
    assert seen.pop("faults") == {"errors": [], "images": 0, "overflow": False, "fetched": 0}
    return seen


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as stream:
        return list(csv.DictReader(stream))


def cells_of(path, *columns, **where):
    rows = (row for row in rows_of(path) if all(row[key] == value for key, value in where.items()))
    return [tuple(row[column] for column in columns) for row in rows]


def words_of(path):
    """A page's text, without its scripts and styles."""
    text = re.sub(r"<(script|style).*?</\1>|<[^>]*>", " ", path.read_text(encoding="utf-8"), flags=re.S)
    return " ".join(html.unescape(text).split())
