//! Headless Chromium, through ChromeDriver.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Command, Stdio};

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value, json};

use super::{Client, spare_port, spawn, text, wait_for, wait_until};

/// Chromium without its own windows and menus, which takes far less time. The whole browser is used
/// where this is not installed.
const HEADLESS_SHELL: &str = "/usr/bin/chromium-headless-shell";

const FLAGS: [&str; 8] = [
    "--headless",
    "--disable-gpu",
    "--disable-dev-shm-usage",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--window-size=1200,900",
];

/// One browser session. Dropping it fails the test if the console has unexpected errors.
pub struct Browser {
    driver: Child,
    session: Client,
    origin: String,
}

impl Browser {
    pub fn on(site: &Client) -> Self {
        // Left to itself, ChromeDriver picks a port that is free for IPv6 and may be taken for
        // IPv4.
        let port = spare_port();
        let mut command = Command::new("chromedriver");
        command.arg(format!("--port={port}")).stdout(Stdio::piped()).stderr(Stdio::null());
        let mut driver = spawn(&mut command)
            .expect("the browser tests need chromedriver, which tests/run installs");
        let mut lines = BufReader::new(driver.stdout.as_mut().unwrap()).lines().map(Result::unwrap);
        assert!(lines.any(|line| line.contains("started successfully")));
        let session = Client::new(&format!("http://127.0.0.1:{port}/session"));
        let mut browser = Self { driver, session, origin: site.origin.clone() };

        // Chromium's sandbox does not start as root.
        let mut args = FLAGS.to_vec();
        if rustix::process::geteuid().is_root() {
            args.push("--no-sandbox");
        }
        let mut options = json!({ "args": args });
        if Path::new(HEADLESS_SHELL).exists() {
            options["binary"] = HEADLESS_SHELL.into();
        }
        let capabilities = json!({
            "goog:chromeOptions": options,
            "goog:loggingPrefs": { "browser": "SEVERE" },
        });
        let started = browser.post("", json!({ "capabilities": { "alwaysMatch": capabilities } }));
        browser.session.origin =
            format!("{}/{}", browser.session.origin, text(&started["sessionId"]));
        browser
    }

    #[track_caller]
    fn post(&self, path: &str, body: Value) -> Value {
        self.session.send("POST", path, body.to_string().as_bytes()).is(200).json()["value"].take()
    }

    /// Waits for a visible element that matches, and returns the first. An open dialog is searched
    /// instead of the page.
    #[track_caller]
    fn element(&self, xpath: &str) -> Value {
        let script = "
            const root = document.querySelector('dialog[open]') ?? document;
            const all = document.evaluate(arguments[0], root, null, 7);
            return Array.from({ length: all.snapshotLength }, (_, index) => all.snapshotItem(index))
                .find((element) => element.checkVisibility())";
        wait_for(&format!("{xpath} is in:\n{}", self.text()), || {
            Some(self.post("/execute/sync", json!({ "script": script, "args": [xpath] })))
                .filter(|found| !found.is_null())
        })
    }

    #[track_caller]
    fn on_element(&self, element: &Value, command: &str, body: Value) {
        let id = text(element.as_object().unwrap().values().next().unwrap());
        self.call("arguments[0].scrollIntoView({ block: 'center' })", element);
        self.post(&format!("/element/{id}/{command}"), body);
    }

    #[track_caller]
    fn field(&self, label: &str) -> Value {
        let named = format!("label[starts-with(normalize-space(), '{label}')]");
        let inputs = "*[self::input or self::textarea or self::select or @contenteditable]";
        let is_labelled = format!("@id = //{named}/@for or starts-with(@aria-label, '{label}')");
        self.element(&format!(".//{named}//{inputs} | .//{inputs}[{is_labelled}]"))
    }

    #[track_caller]
    fn control(&self, words: &str) -> Value {
        let is_named = format!(
            "normalize-space() = '{words}' or normalize-space(text()) = '{words}' \
             or strong = '{words}' or @aria-label = '{words}'"
        );
        self.element(&format!("(.//a | .//button | .//summary)[{is_named}]"))
    }

    #[track_caller]
    pub fn open(&self, path: &str) -> &Self {
        self.post("/url", json!({ "url": format!("{}{path}", self.origin) }));
        self
    }

    /// Does `act`, and waits for the page that it leads to.
    #[track_caller]
    pub fn leave(&self, act: impl FnOnce(&Self) -> &Self) -> &Self {
        self.run("window.isOldPage = true");
        act(self);
        let script = "return !window.isOldPage && document.readyState == 'complete'";
        let request = json!({ "script": script, "args": [] }).to_string();
        wait_until("the next page is there", || {
            self.session.send("POST", "/execute/sync", request.as_bytes()).json()["value"] == true
        });
        self
    }

    /// Clicks a link or a button that leads to another page.
    #[track_caller]
    pub fn click(&self, words: &str) -> &Self {
        self.leave(|browser| browser.press(words))
    }

    /// Clicks a link or a button that does not leave this page.
    #[track_caller]
    pub fn press(&self, words: &str) -> &Self {
        self.on_element(&self.control(words), "click", json!({}));
        self
    }

    #[track_caller]
    pub fn tab(&self, name: &str) -> &Self {
        self.on_element(
            &self.element(&format!("//*[@role = 'tab' and . = '{name}']")),
            "click",
            json!({}),
        );
        self
    }

    #[track_caller]
    pub fn choose(&self, label: &str) -> &Self {
        self.on_element(&self.field(label), "click", json!({}));
        self
    }

    #[track_caller]
    pub fn select(&self, label: &str, option: &str) -> &Self {
        let script =
            format!("return [...arguments[0].options].find((it) => it.text == {})", json!(option));
        self.on_element(&self.call(&script, &self.field(label)), "click", json!({}));
        self
    }

    /// Replaces what is in the field whose label starts with `label`.
    #[track_caller]
    pub fn fill(&self, label: &str, typed: &str) -> &Self {
        self.call("arguments[0].focus()", &self.field(label));
        self.keys("^a");
        // The text is inserted in one piece, because an editor would indent lines that are typed.
        self.devtools("Input.insertText", json!({ "text": typed }));
        if typed.is_empty() { self.keys("\u{e003}") } else { self }
    }

    /// Types at the end of a field, key by key.
    #[track_caller]
    pub fn add(&self, label: &str, keys: &str) -> &Self {
        self.call("arguments[0].focus()", &self.field(label));
        self.keys("^\u{e010}").keys(keys)
    }

    #[track_caller]
    pub fn focus(&self, words: &str) -> &Self {
        self.call("arguments[0].focus()", &self.control(words));
        self
    }

    /// Presses keys, as WebDriver names them. A leading `^` holds Control.
    #[track_caller]
    pub fn keys(&self, keys: &str) -> &Self {
        const CONTROL: char = '\u{e009}';
        let action = |kind: &str, key: char| json!({ "type": kind, "value": key });

        let mut actions = Vec::new();
        for key in keys.strip_prefix('^').unwrap_or(keys).chars() {
            actions.extend([action("keyDown", key), action("keyUp", key)]);
        }
        if keys.starts_with('^') {
            actions.insert(0, action("keyDown", CONTROL));
            actions.push(action("keyUp", CONTROL));
        }
        self.post(
            "/actions",
            json!({ "actions": [{ "type": "key", "id": "keys", "actions": actions }] }),
        );
        self
    }

    /// Drags one control a little past the middle of another.
    #[track_caller]
    pub fn drag(&self, words: &str, past: &str, by: i32) -> &Self {
        let to = |words, y| {
            let origin = self.control(words);
            json!({ "type": "pointerMove", "origin": origin, "x": 0, "y": y })
        };
        let actions = [
            to(words, 0),
            json!({ "type": "pointerDown", "button": 0 }),
            to(past, by),
            json!({ "type": "pointerUp", "button": 0 }),
        ];
        self.post(
            "/actions",
            json!({ "actions": [{ "type": "pointer", "id": "mouse", "actions": actions }] }),
        );
        self
    }

    #[track_caller]
    pub fn attach(&self, label: &str, file: &Path) -> &Self {
        self.on_element(&self.field(label), "value", json!({ "text": file }));
        self
    }

    /// Pastes into the field that has the focus. `script` fills `data`, the clipboard.
    #[track_caller]
    pub fn paste(&self, script: &str) -> &Self {
        self.run(&format!(
            "const data = new DataTransfer(); {script};
            document.activeElement.dispatchEvent(new ClipboardEvent('paste', {{
                clipboardData: data, bubbles: true, cancelable: true
            }}))"
        ));
        self
    }

    /// What the form would send under `name`.
    #[track_caller]
    pub fn value_of(&self, name: &str) -> String {
        text(&self.run(&format!("return document.getElementsByName({})[0].value", json!(name))))
            .to_owned()
    }

    #[track_caller]
    pub fn log_in(&self, name: &str) -> &Self {
        self.fill("User name", name).fill("Password", super::PASSWORD).click("Log in")
    }

    #[track_caller]
    pub fn run(&self, script: &str) -> Value {
        self.call(script, &Value::Null)
    }

    #[track_caller]
    fn call(&self, script: &str, argument: &Value) -> Value {
        self.post("/execute/sync", json!({ "script": script, "args": [argument] }))
    }

    #[track_caller]
    fn devtools(&self, command: &str, params: Value) -> Value {
        self.post("/goog/cdp/execute", json!({ "cmd": command, "params": params }))
    }

    /// What a person can read on the page.
    #[track_caller]
    pub fn text(&self) -> String {
        text(&self.run("return document.body?.innerText ?? ''")).to_owned()
    }

    #[track_caller]
    pub fn wait_for(&self, condition: &str) -> &Self {
        wait_until(condition, || self.run(&format!("return Boolean({condition})")) == true);
        self
    }

    #[track_caller]
    pub fn shows(&self, words: &str) -> &Self {
        wait_until(&format!("{words:?} is in:\n{}", self.text()), || self.text().contains(words));
        self
    }

    /// Asserts that the console has errors, all about this HTTP status, and clears them.
    #[track_caller]
    pub fn expect_status(&self, status: u16) -> &Self {
        let errors = self.errors();
        assert!(
            !errors.is_empty()
                && errors.iter().all(|error| error.contains(&format!("status of {status}"))),
            "{errors:?}"
        );
        self
    }

    /// The errors that the console has logged since the last call, including blocked resources.
    fn errors(&self) -> Vec<String> {
        let errors = self.post("/se/log", json!({ "type": "browser" }));
        errors.as_array().unwrap().iter().map(|error| text(&error["message"]).to_owned()).collect()
    }

    /// Checks the page at a phone's width in dark mode, and at a desktop's in light mode. axe-core
    /// must find nothing serious, and the page must not scroll sideways. If `PLEACH_TEST_SHOTS`
    /// names a folder, screenshots are saved there.
    #[track_caller]
    pub fn audit(&self, name: &str) -> &Self {
        let axe = Path::new(env!("CARGO_MANIFEST_DIR")).join("node_modules/axe-core/axe.min.js");
        self.wait_for(
            "[...document.querySelectorAll('.text-control')]
                .every((it) => it.querySelector('[contenteditable]'))",
        );
        self.run(
            &std::fs::read_to_string(axe)
                .expect("the browser tests need axe-core, which tests/run installs"),
        );
        for (width, scheme) in [(390, "dark"), (1360, "light")] {
            self.devtools(
                "Emulation.setEmulatedMedia",
                json!({ "features": [{ "name": "prefers-color-scheme", "value": scheme }] }),
            );
            self.devtools(
                "Emulation.setDeviceMetricsOverride",
                json!({ "width": width, "height": 860, "deviceScaleFactor": 1, "mobile": false }),
            );
            let findings = self.run(
                "return axe.run({ iframes: false, resultTypes: ['violations'] })
                    .then(({ violations }) => violations
                        .filter((it) => ['serious', 'critical'].includes(it.impact))
                        .flatMap((it) => it.nodes.map((node) => `${it.id}: ${node.html}`)))",
            );
            if let Some(folder) = std::env::var_os("PLEACH_TEST_SHOTS") {
                self.run("scrollTo(0, 0)");
                let picture = BASE64_STANDARD
                    .decode(text(&self.devtools("Page.captureScreenshot", json!({}))["data"]));
                std::fs::write(
                    Path::new(&folder).join(format!("{name}-{scheme}.png")),
                    picture.unwrap(),
                )
                .unwrap();
            }
            assert_eq!(findings, json!([]), "{name}, {scheme}");
            assert!(
                self.run("return document.documentElement.scrollWidth").as_u64() <= Some(width),
                "{name} is wider than {width}"
            );
        }
        assert_eq!(self.errors(), [""; 0], "{name}");
        self
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        let errors = if std::thread::panicking() { Vec::new() } else { self.errors() };
        let _ = self.session.try_send("DELETE", "", b"");
        let _ = self.driver.kill();
        let _ = self.driver.wait();
        assert_eq!(errors, [""; 0], "the console has errors");
    }
}
