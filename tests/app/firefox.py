"""Drives Firefox by WebDriver BiDi, since Playwright can drive only its own build of it."""

import json
import re
import subprocess
import time
from contextlib import contextmanager
from itertools import count

from websockets.sync.client import connect

PATIENCE = 180  # seconds: only a failing test waits so long
# A new profile would otherwise call on its maker's servers.
OFFLINE = {"network.dns.disabled": True, "network.proxy.type": 0, "app.normandy.enabled": False}
TAB = "\ue004"
END = "\ue010"


class Firefox:
    """Elements are found by XPath. `errors` has what the page's scripts have thrown."""

    def __init__(self, socket):
        self.errors = []
        self._socket = socket
        self._numbers = count()
        self.send("session.new", capabilities={})
        self.send("session.subscribe", events=["log.entryAdded"])
        self.context = self.send("browsingContext.create", type="tab")["context"]

    def send(self, method, **params):
        self._socket.send(
            json.dumps({"id": next(self._numbers), "method": method, "params": params})
        )
        while (answer := json.loads(self._socket.recv()))["type"] == "event":
            if answer["params"]["level"] == "error":
                self.errors.append(answer["params"]["text"])
        assert answer["type"] == "success", answer
        return answer["result"]

    def open(self, address):
        self.send("browsingContext.navigate", context=self.context, url=address, wait="complete")

    def find(self, path):
        """Waits until the page is at rest and the element is drawn, and scrolls to it."""
        script = f"""(() => {{
            const found = document.evaluate({json.dumps(path)}, document).iterateNext();
            if (!found?.checkVisibility({{ visibilityProperty: true }})) return null;
            if (document.querySelector(".active .recalculating")) return null;
            found.scrollIntoView({{ block: "center", behavior: "instant" }});
            return found;
        }})()"""
        deadline = time.monotonic() + PATIENCE
        target = {"context": self.context}
        while time.monotonic() < deadline:
            found = self.send(
                "script.evaluate", expression=script, target=target, awaitPromise=False
            )
            if shared := found["result"].get("sharedId"):
                return {"sharedId": shared}
            time.sleep(0.1)
        raise AssertionError(f"Firefox never showed {path}")

    def choose_file(self, path, file):
        self.send(
            "input.setFiles", context=self.context, element=self.find(path), files=[str(file)]
        )

    def type(self, path, text):
        """Gives the element the keyboard, and presses these keys."""
        self.send(
            "script.callFunction",
            functionDeclaration="element => element.focus()",
            arguments=[self.find(path)],
            target={"context": self.context},
            awaitPromise=False,
        )
        keys = [{"type": way, "value": key} for key in text for way in ("keyDown", "keyUp")]
        actions = [{"type": "key", "id": "keyboard", "actions": keys}]
        self.send("input.performActions", context=self.context, actions=actions)


@contextmanager
def started(program, profile):
    lines = (f"user_pref({json.dumps(key)}, {json.dumps(x)});\n" for key, x in OFFLINE.items())
    (profile / "user.js").write_text("".join(lines))
    command = [program, "--headless", "--profile", profile, "--remote-debugging-port", "0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            address = next(x[0] for line in process.stderr if (x := re.search(r"ws://\S+", line)))
            with connect(f"{address}/session", proxy=None, max_size=None) as socket:
                yield Firefox(socket)
        finally:
            process.terminate()
