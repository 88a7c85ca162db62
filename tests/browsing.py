"""Using a report in a browser."""

import io
import re
import subprocess
from collections import defaultdict
from itertools import permutations

import numpy as np
from PIL import Image

from cordfield.pipeline import run_case, solve_case


def opened(browser, folder, name="report.html", **options):
    """The page, and a list of its requests, errors and dialogs, which should stay empty."""
    page = browser.new_page(offline=True, **options)
    events, address = [], (folder / name).as_uri()
    page.on(
        "request",
        lambda request: (
            request.url == address or request.url.startswith("data:") or events.append(request)
        ),
    )
    for name in ("console", "pageerror", "dialog"):
        page.on(name, lambda event: events.append(event))
    page.goto(address)
    return page, events


def middle(element):
    box = element.bounding_box()
    return box["x"] + box["width"] / 2


def contact(page, name):
    return page.locator(f'#programmer [data-contact="{name}"]')


def click_together(page, contacts):
    page.click("#programmer-clear")
    for word in contacts.split():
        contact(page, word[:-1]).click(click_count=1 if word.endswith("-") else 2)


def shown_pt(page):
    return shown(page, "pt")


def shown(page, threshold):
    """In the program's own unit."""
    per_pole = re.search(r"([\d.]+) V per pole", page.inner_text(f"#programmer-{threshold}-beside"))
    return float(
        per_pole[1] if per_pole else page.inner_text(f"#programmer-{threshold}").split()[0]
    )


def shown_warnings(page):
    """Each one's code and text."""
    return page.locator("#programmer-warnings li").evaluate_all(
        "(items) => items.map((item) => [item.dataset.code, item.textContent])"
    )


def stated_errors(page):
    """The worst error in each row of the programmer's table, as a share."""
    cells = page.locator("#programmer-error td:last-child:visible").all_inner_texts()
    return [float(cell.split()[0]) / 100 for cell in cells]


def left_share_in(side):
    """From the words for a side."""
    share = float(re.search(r"\d+", side)[0]) / 100
    return 1 - share if "mostly right" in side else share


def pixels_of(element):
    return np.asarray(Image.open(io.BytesIO(element.screenshot())).convert("RGB"))


def hidden_sideways(page):
    """By how much the page is too wide, what scrolls with no cue, and cells that overprint."""
    return page.evaluate(
        """async () => {
        for (let k = 0; k < 3; k++) await new Promise(requestAnimationFrame);
        const page = document.documentElement, excess = page.scrollWidth - page.clientWidth;
        const hasCue = (box) => getComputedStyle(box, "::before").content.includes("sideways")
            && getComputedStyle(box, "::before").display !== "none";
        const isCut = (box) => box instanceof HTMLElement && box.scrollWidth > box.clientWidth + 1
            && getComputedStyle(box).overflowX !== "visible" && !box.matches("select, input");
        const overprints = (box) => box.matches("td, th") && box.scrollWidth > box.clientWidth + 1;
        const wrong = [...document.querySelectorAll("body *")].filter(
            (box) => box.checkVisibility() && (isCut(box) !== hasCue(box) || overprints(box)));
        return [...(excess ? [excess] : []), ...wrong.map((box) => box.outerHTML.slice(0, 120))];
    }"""
    )


def pdf_pages(pdf):
    """The text of each page."""
    done = subprocess.run(["pdftotext", pdf, "-"], capture_output=True, text=True, check=True)
    return [" ".join(page.split()) for page in done.stdout.split("\f")[:-1]]


def pdf_pixels(pdf, dpi):
    """Those of each page."""
    subprocess.run(["pdftoppm", "-r", str(dpi), pdf, pdf.with_suffix("")], check=True)
    return [np.asarray(Image.open(page)) for page in sorted(pdf.parent.glob(f"{pdf.stem}-*.ppm"))]


def listed_parts(page, where="#programmer"):
    """From a name such as "left foot" to the number of fibers and the share that the page gives."""
    listed = {}
    for row in page.locator(f"{where} .parts tbody tr").all_inner_texts():
        part, *cells = row.lower().split("\t")
        for side, cell in zip(("left", "right"), cells, strict=True):
            number, percent = map(float, re.findall(r"\d+", cell))
            listed[f"{side} {part}"] = number, percent / 100
    return listed


def named_roots(text):
    return re.findall(r"(?:left|right) [CTLS]\d+", text)


def random_programs(contacts, count, seed):
    """Of two to six contacts, anywhere on the leads."""
    random = np.random.default_rng(seed)
    for _ in range(count):
        active = random.choice(contacts, random.integers(2, 7), replace=False)
        signs = ["-", "+", *random.choice(["-", "+"], len(active) - 2)]
        yield " ".join(f"{name}{sign}" for name, sign in zip(active, signs, strict=True))


def wide_pairs(leads, count, seed):
    """At least four places apart, on leads of eight contacts that lie side by side."""
    pairs = [
        pair for pair in permutations(range(8 * leads), 2) if abs(pair[0] % 8 - pair[1] % 8) > 3
    ]
    return [f"{a}+ {b}-" for a, b in np.random.default_rng(seed).permutation(pairs)[:count]]


ROOTS_PT = """() => {
    const data = JSON.parse(document.getElementById("programmer-model").textContent);
    const signs = { cathode: -1, anode: 1 };
    const active = [...document.querySelectorAll("#programmer [data-contact]")]
        .map((own) => ({ index: Number(own.dataset.contact), sign: signs[own.dataset.role] }))
        .filter((own) => own.sign).map((own) => ({ ...own, share: null }));
    window.estimate ??= makeEstimate(data, data.models[0]);
    return estimate(active, 1).ptRoots;
}"""


def programmer_errors(browser, case, folder, count, seed):
    """The size of the errors of random programs, and of a quarter as many wide pairs, by name.

    "parts" is each program's worst in the share of a listed part, and "named roots" has the
    thresholds over DT of the roots that were wrongly named or left out. "stated" has the page's
    worst errors, and "wrong side" the programs that it showed on the wrong side.
    """
    case = case | {"programs": [{"contacts": "5+ 6- 7+", "control": "current"}]}
    run_case(case, folder)
    model, (page, events) = solve_case(case), opened(browser, folder)
    found, leads = defaultdict(list, stated=stated_errors(page)), len(case["leads"])
    programs = [("", own) for own in random_programs(8 * leads, count, seed)]
    for kind, contacts in programs + [
        ("wide ", own) for own in wide_pairs(leads, count // 4, seed)
    ]:
        click_together(page, contacts)
        true, side = (
            model.activate(contacts, control="current").result,
            page.inner_text("#programmer-side"),
        )
        found[kind + "PT"].append(abs(shown_pt(page) / true.pt - 1))
        found[kind + "roots"].append(abs(page.evaluate(ROOTS_PT) / true.pt_dr - 1))
        if true.left_share is not None and "%" in side:
            found["side"].append(abs(left_share_in(side) - true.left_share))
            other = "right" if true.left_share > 0.5 else "left"
            if abs(true.left_share - 0.5) > 0.1 and f"mostly {other}" in side:
                found["wrong side"].append(contacts)
        if true.felt:
            listed = listed_parts(page).items()
            found["parts"].append(
                max((abs(own[1] - true.felt[name]) for name, own in listed), default=0)
            )
            named = named_roots(page.inner_text("#programmer-roots"))
            for root in true.roots:
                times_dt = (root["threshold"] or np.inf) / true.dt
                is_named = f"{root['side']} {root['segment']}" in named
                if root["kind"] == "dorsal" and is_named != (times_dt <= 1):
                    found["named roots"].append(times_dt)
    assert events == []
    return found
