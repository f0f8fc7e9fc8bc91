"""The page as headless Chromium shows it."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

from tests.report.plans import ODD_NAMES, bakery, chain, validated

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--window-size=1200,900",
]

pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="chromium is not on PATH")


def measured(folder, body, expression):
    """The value of a JavaScript `expression` once a page with `body` has loaded."""
    script = f"onload = () => {{ document.body.dataset.answer = JSON.stringify({expression}) }}"
    host = folder / "host.html"
    host.write_text(f'<!DOCTYPE html><meta charset="utf-8"><script>{script}</script>{body}', encoding="utf-8")
    flags = [*FLAGS, f"--user-data-dir={folder / 'profile'}"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")
    shown = subprocess.run([CHROMIUM, *flags, "--dump-dom", host.as_uri()], capture_output=True, timeout=120)
    answer = re.search('data-answer="([^"]*)"', shown.stdout.decode())
    assert answer, shown.stderr.decode()
    return json.loads(html.unescape(answer[1]))


def test_the_page_shows_its_chart_and_names_as_text(tmp_path):
    validated(*chain(ODD_NAMES), deadline=10).write_report(tmp_path / "report.html", title=ODD_NAMES[0])
    # The page allows no script, so the measuring is done from a page around it.
    source = html.escape((tmp_path / "report.html").read_text(encoding="utf-8"))
    seen = measured(
        tmp_path,
        f'<iframe style="width:1000px;height:800px" srcdoc="{source}"></iframe>',
        """(page => ({
            title: page.title,
            headings: [...page.querySelectorAll('h2')].map(h => h.innerText),
            names: [...page.querySelectorAll('tr.marked td:first-child')].map(cell => cell.textContent),
            scripts: page.scripts.length,
            charts: [...page.images].map(image => image.naturalWidth > 0 && image.width > 900),
            sources: [...page.querySelectorAll('[src], [href]')].map(e => (e.src || e.href).split(':')[0]),
            overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
        }))(frames[0].document)""",
    )
    assert seen["title"] == f"INVALID: {ODD_NAMES[0]}"
    assert seen["headings"] == ["Explanation", "Margin", "Repairs", "Actions"]
    assert seen["names"][:3] + seen["names"][4:] == [f"({name})" for name in ODD_NAMES[:3] + ODD_NAMES[4:]]
    assert (seen["scripts"], seen["charts"], set(seen["sources"]), seen["overflow"]) == (0, [True], {"data"}, 0)


def test_the_fragment_styles_nothing_outside_itself(tmp_path):
    neighbours = '<h2>a</h2><p class="verdict marked">b</p><pre>c</pre><table><tr><td class="note">d</table>'
    seen = measured(
        tmp_path,
        f'{neighbours}<div id="cell">{validated(*bakery())._repr_html_()}</div>',
        """{
            styled: [...document.styleSheets].flatMap(sheet => [...sheet.cssRules])
                .flatMap(rule => [...document.querySelectorAll(rule.selectorText)])
                .map(element => cell.contains(element)),
            border: getComputedStyle(cell.querySelector('.verdict')).borderLeftWidth,
        }""",
    )
    assert (set(seen["styled"]), seen["border"]) == ({True}, "6px")
