"""A page in headless Chromium, with no network."""

import html
import json
import re
import shutil
import subprocess

import pytest
from external import JudgeFailed

_FLAGS = "--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking"
_OFFLINE = "--host-resolver-rules=MAP * ~NOTFOUND"
_WATCH = (
    "<script>const errors = []; addEventListener('error', each => errors.push(each.message || 'load'), true)</script>"
)
_PROBE = """<script>addEventListener("load", () => {
  const all = selector => [...document.querySelectorAll(selector)];
  const own = (() => { %s })();
  const sideways = document.documentElement.scrollWidth - document.documentElement.clientWidth;
  const fetched = performance.getEntriesByType("resource").map(each => each.name);
  const broken = all("img").filter(each => !each.naturalWidth).length;
  document.title = JSON.stringify({own, faults: {errors, fetched, broken, sideways}});
})</script>"""


def chromium():
    for path in filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))):
        # On some systems the name is only a stub that asks for a snap.
        if subprocess.run([path, "--version"], capture_output=True).returncode == 0:
            return path
    pytest.skip("needs chromium")


def shown(page, folder, script, width=1200):
    """What `script` returns once a copy of the page, alone in `folder`, has loaded with no fault."""
    copy = folder / "alone" / "page.html"
    copy.parent.mkdir(exist_ok=True)
    copy.write_text(page.read_text().replace("<head>", f"<head>{_WATCH}", 1) + _PROBE % script)
    where = f"--user-data-dir={folder / 'profile'}", f"--window-size={width},900"
    command = [chromium(), *_FLAGS, _OFFLINE, *where, "--dump-dom", copy.as_uri()]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    title = re.search(r"<title>(\{.*\})</title>", done.stdout)
    if not title:
        raise JudgeFailed(f"the page did not load, or the script did not finish:\n{done.stderr[-2000:]}")
    probe = json.loads(html.unescape(title[1]))
    assert probe["faults"] == {"errors": [], "fetched": [], "broken": 0, "sideways": 0}
    return probe["own"]
