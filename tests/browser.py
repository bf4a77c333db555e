"""Driving the explorer's page in Debian's Chromium, as a user does. The benchmarks use this too."""

import json
import os
import shutil
import time

# Selenium is given both programs, so it has nothing to fetch. These keep it from trying, or from reporting its use.
os.environ.update(SE_OFFLINE="true", SE_AVOID_STATS="true")

_DEEP = """
const deep = (root, selector) => [
    ...root.querySelectorAll(selector),
    ...[root, ...root.querySelectorAll("*")].flatMap((x) => x.shadowRoot ? deep(x.shadowRoot, selector) : []),
]
// A plot that has been replaced stays in the document for a while.
const model = (name) => [...Bokeh.documents[0].all_models].findLast((x) => x.name == name)
const view = (name) => [...Bokeh.index.all_views()].find((x) => x.model === model(name))
"""


def missing():
    """Say what is lacking to drive a browser, or return None."""
    lacking = [name for name in ("chromium", "chromedriver") if not shutil.which(name)]
    return f"{' and '.join(lacking)} not on PATH: apt-get install chromium chromium-driver" if lacking else None


class Browser:
    def __init__(self, downloads, size=(1366, 768), logs_requests=True):
        from selenium import webdriver

        options = webdriver.ChromeOptions()
        options.binary_location = shutil.which("chromium")
        for flag in ("headless=new", "no-sandbox", "disable-gpu", "disable-dev-shm-usage", "no-proxy-server"):
            options.add_argument(f"--{flag}")
        options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
        options.add_experimental_option("prefs", {"profile.default_content_setting_values.automatic_downloads": 1})
        options.set_capability(
            "goog:loggingPrefs", {"browser": "ALL"} | ({"performance": "ALL"} if logs_requests else {})
        )
        self.driver = webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver")))
        self.downloads = downloads
        self.driver.execute_cdp_cmd(
            "Browser.setDownloadBehavior", {"behavior": "allow", "downloadPath": str(downloads)}
        )
        self.driver.set_script_timeout(150)
        self.resize(*size)

    def close(self):
        self.driver.quit()

    def resize(self, width, height):
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)

    def run(self, script, *arguments):
        return self.driver.execute_script(_DEEP + script, *arguments)

    def run_until_done(self, script, *arguments):
        """Run a script that ends by calling `done` with its result."""
        return self.driver.execute_async_script(
            f"{_DEEP}const done = arguments[{len(arguments)}]\n{script}", *arguments
        )

    def until(self, condition, seconds=150):
        deadline = time.monotonic() + seconds
        while not (result := condition()):
            assert time.monotonic() < deadline, [self.text(name) for name in ("heading", "problems", "place")]
            time.sleep(0.1)
        return result

    def open(self, address):
        self.driver.get(address)
        self.wait_for_page()

    def wait_for_page(self):
        self.until(lambda: self.run("return window.Bokeh?.documents[0]?.is_idle"))

    def wait_for_map(self, status="points"):
        """Wait until nothing more is being computed for a map whose status has these words."""
        self.until(lambda: status in self.text("heading") and not self.find("heading", ".busy"))

    def wait_for_point(self):
        self.until(lambda: self.find("findings", "dl, .error") and not self.find("place", ".busy"))

    def find(self, name, selector):
        return self.run("return deep(view(arguments[0]).el, arguments[1])", name, selector)

    def text(self, name):
        script = "return deep(view(arguments[0]).el, '.bk-clearfix').map((x) => x.textContent).join(' ')"
        return " ".join(self.run(script, name).split())

    def value(self, name):
        return self.find(name, "input, select")[0].get_property("value")

    def image(self, column):
        return self.run("const x = model('image').data[arguments[0]][0]; return x?.length ? [...x] : x ?? null", column)

    def type(self, name, text):
        from selenium.webdriver import Keys

        self.find(name, "input")[0].send_keys(Keys.CONTROL, "a", Keys.NULL, text, Keys.ENTER)

    def choose(self, name, value):
        script = "const x = model(arguments[0]).options\n"
        script += "return [...(x instanceof Map ? x.values() : Object.values(x))].flat(2).filter((x, k) => k % 2 == 0)"
        self.find(name, "option")[self.run(script, name).index(value)].click()

    def pointer_at(self, x, y, actions=None):
        """Return actions that move the pointer to these values of the axes."""
        from selenium.webdriver import ActionChains

        place = self.run(
            """const [x, y] = arguments, {el, frame} = view('plot'), box = el.getBoundingClientRect()
            return [box.left + frame.x_scale.compute(x), box.top + frame.y_scale.compute(y)]""",
            x,
            y,
        )
        actions = actions or ActionChains(self.driver, duration=20)
        actions.w3c_actions.pointer_action.move_to_location(*map(round, place))
        return actions

    def hover(self, x, y):
        """Return the rows of the tooltip at a place."""
        self.pointer_at(x, y).perform()
        script = "return deep(document, '.bk-tooltip-row-value').map((x) => x.parentNode.textContent.trim())"
        return self.until(lambda: self.run(script), 20)

    def download(self, button):
        """Press a button, and return the path of the file that arrives."""
        for old in self.downloads.iterdir():
            old.unlink()
        self.find(button, "button")[0].click()
        return self.until(lambda: [x for x in self.downloads.glob("[!.]*") if x.suffix != ".crdownload"])[0]

    def errors(self):
        """The errors in the console since the last call. A breach of the page's policy is one."""
        return [entry["message"] for entry in self.driver.get_log("browser") if entry["level"] == "SEVERE"]

    def requests(self):
        """The URLs that were requested since the last call."""
        events = [json.loads(entry["message"])["message"] for entry in self.driver.get_log("performance")]
        opened = ("Network.requestWillBeSent", "Network.webSocketCreated")
        return [x["params"].get("request", x["params"])["url"] for x in events if x["method"] in opened]
