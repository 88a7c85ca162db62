"""Using a report in a browser."""

import re

import numpy as np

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
    return float(page.inner_text("#programmer-pt").split()[0])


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


def programmer_errors(browser, case, folder, count, seed):
    """Each random program's relative error in PT, and those shown on the wrong side.

    Under the segmental layout, also each one's worst error in the share of a listed part, and the
    thresholds over DT of the roots that were wrongly named or left out.
    """
    first = {"contacts": "5+ 6- 7+", "control": "current"}
    case = case | {"programs": [first]}
    run_case(case, folder)
    model, (page, events) = solve_case(case), opened(browser, folder)
    errors, wrong_side, of_shares, wrong_roots = [], [], [], []
    for contacts in random_programs(8 * len(case["leads"]), count, seed):
        click_together(page, contacts)
        true = model.activate(contacts, control="current").result
        errors.append(shown_pt(page) / true.pt - 1)
        if true.left_share is not None and abs(true.left_share - 0.5) > 0.1:
            other = "right" if true.left_share > 0.5 else "left"
            if f"mostly {other}" in page.inner_text("#programmer-side"):
                wrong_side.append(contacts)
        if true.felt:
            listed = listed_parts(page).items()
            of_shares.append(
                max((abs(own[1] - true.felt[name]) for name, own in listed), default=0)
            )
            named = named_roots(page.inner_text("#programmer-roots"))
            for root in true.roots:
                times_dt = (root["threshold"] or np.inf) / true.dt
                is_named = f"{root['side']} {root['segment']}" in named
                if root["kind"] == "dorsal" and is_named != (times_dt <= 1):
                    wrong_roots.append(times_dt)
    assert events == []
    return np.abs(errors), wrong_side, np.array(of_shares), np.array(wrong_roots)
