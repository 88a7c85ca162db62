"""The system's own Firefox, driven through WebDriver BiDi with real clicks and keys.

Playwright needs its own build of Firefox, and its BiDi channel sends commands that the ESR lacks.
`Page` has the few methods of Playwright's page that our tests use, so one test can serve both.
"""

import base64
import json
import os
import subprocess
import time
from contextlib import contextmanager
from itertools import count
from types import SimpleNamespace

from websockets.sync.client import connect

_PATIENCE_S = 60
# Under remote control Firefox itself turns off updates, telemetry and safe browsing.
_OFFLINE = {
    "network.dns.disabled": True,
    "network.proxy.type": 0,
    "network.trr.mode": 5,
    "network.captive-portal-service.enabled": False,
    "network.connectivity-service.enabled": False,
    "services.settings.server": "data:,#remote-settings-dummy/v1",
    "browser.region.network.url": "",
    "browser.newtabpage.enabled": False,
    "datareporting.policy.dataSubmissionEnabled": False,
    "dom.push.connection.enabled": False,
    "extensions.systemAddon.update.enabled": False,
}
_KEYS = {"Enter": "\ue007", "Home": "\ue011", "ArrowRight": "\ue014"}
_EVENTS = ["log.entryAdded", "network.beforeRequestSent", "browsingContext.userPromptOpened"]


def waited_for(find, what):
    deadline = time.monotonic() + _PATIENCE_S
    while not (found := find()):
        assert time.monotonic() < deadline, f"Firefox gave no {what}"
        time.sleep(0.02)
    return found


@contextmanager
def launched(program, folder):
    """With a new profile in `folder`, which also takes its downloads."""
    settings = _OFFLINE | {"browser.download.folderList": 2, "browser.download.dir": str(folder)}
    settings["browser.download.alwaysOpenPanel"] = False
    lines = [f'user_pref("{name}", {json.dumps(value)});' for name, value in settings.items()]
    (folder / "user.js").write_text("\n".join(lines))
    # With the last, it takes our address for its settings, and would stop rather than reach out.
    environment = os.environ | {"HOME": str(folder), "MOZ_DISABLE_NONLOCAL_CONNECTIONS": "1"}
    command = [program, "--headless", "--no-remote", "--profile", folder]
    with (folder / "log").open("w") as log:
        process = subprocess.Popen(
            [*command, "--remote-debugging-port=0"], env=environment, stdout=log, stderr=log
        )
    try:
        note = folder / "WebDriverBiDiServer.json"
        server = json.loads(waited_for(lambda: note.exists() and note.read_text(), "address"))
        address = f"ws://{server['ws_host']}:{server['ws_port']}/session"
        with connect(address, proxy=None, max_size=None, max_queue=None) as socket:
            yield Firefox(socket, folder)
    finally:
        process.terminate()
        process.wait()


class Firefox:
    def __init__(self, socket, folder):
        self._socket, self._numbers, self._address = socket, count(), None
        self.folder, self.events = folder, []
        self.version = self.send("session.new", capabilities={})["capabilities"]["browserVersion"]
        self.context = self.send("browsingContext.getTree")["contexts"][0]["context"]
        self.send("session.subscribe", events=_EVENTS, contexts=[self.context])

    def send(self, method, **parameters):
        number = next(self._numbers)
        self._socket.send(json.dumps({"id": number, "method": method, "params": parameters}))
        while (message := json.loads(self._socket.recv(_PATIENCE_S))).get("id") != number:
            address = message["params"].get("request", {}).get("url", "")
            if address != self._address and not address.startswith(("data:", "blob:")):
                self.events.append(message)
        assert message["type"] == "success", message
        return message["result"]

    def opened(self, path, width=1280, height=900):
        """The page, and a list of its requests, errors and dialogs, which should stay empty."""
        self._address, self.events, own = path.as_uri(), [], {"context": self.context}
        self.send("browsingContext.setViewport", viewport={"width": width, "height": height}, **own)
        self.send("browsingContext.navigate", url=self._address, wait="complete", **own)
        return Page(self), self.events


class Page:
    def __init__(self, firefox):
        self._firefox = firefox
        self.mouse = SimpleNamespace(click=self._click_at)

    def evaluate(self, expression):
        answer = self._firefox.send(
            "script.evaluate",
            expression=f"(async () => JSON.stringify((await ({expression})) ?? null))()",
            target={"context": self._firefox.context},
            awaitPromise=True,
        )
        assert answer["type"] == "success", answer
        return json.loads(answer["result"]["value"])

    def wait_for_selector(self, selector):
        waited_for(lambda: self._on(selector, "element !== null"), selector)

    def inner_text(self, selector):
        return self._on(selector, "element.innerText")

    def is_disabled(self, selector):
        return self._on(selector, "element.disabled")

    def click(self, selector, click_count=1):
        self._on(selector, "element.scrollIntoView({block: 'center'})")
        box = self._on(selector, "element.getBoundingClientRect()")
        for _ in range(click_count):
            self._click_at(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)

    def press(self, selector, key, times=1):
        self._on(selector, "element.focus()")
        strokes = [{"type": kind, "value": _KEYS.get(key, key)} for kind in ("keyDown", "keyUp")]
        self._perform("key", times * strokes)

    def select_option(self, selector, value):
        """As in Playwright, the list is not opened."""
        self._on(selector, f"element.value = {json.dumps(value)}")
        self._on(selector, "element.dispatchEvent(new Event('change', {bubbles: true}))")

    def screenshot(self):
        answer = self._firefox.send(
            "browsingContext.captureScreenshot", context=self._firefox.context
        )
        return base64.b64decode(answer["data"])

    def downloaded(self, name):
        file = self._firefox.folder / name
        text = waited_for(lambda: file.exists() and file.read_text(), name)
        file.unlink()
        return text

    def _on(self, selector, expression):
        element = f"document.querySelector({json.dumps(selector)})"
        return self.evaluate(f"(element => {expression})({element})")

    def _click_at(self, x, y):
        presses = [{"type": kind, "button": 0} for kind in ("pointerDown", "pointerUp")]
        self._perform("pointer", [{"type": "pointerMove", "x": x, "y": y}, *presses])

    def _perform(self, device, actions):
        source = {"type": device, "id": device, "actions": actions}
        self._firefox.send("input.performActions", context=self._firefox.context, actions=[source])
