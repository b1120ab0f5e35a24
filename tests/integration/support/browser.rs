//! Headless Chromium, through ChromeDriver.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};

use serde_json::{Value, json};

use super::{Client, Text, text, wait_until};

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

pub struct Browser {
    driver: Child,
    session: Client,
    origin: String,
}

impl Browser {
    pub fn on(site: &Client) -> Self {
        let spawned = Command::new("chromedriver")
            .arg("--port=0")
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn();
        let mut driver =
            spawned.expect("the browser tests need chromedriver, which tests/run installs");
        let mut lines = BufReader::new(driver.stdout.as_mut().unwrap()).lines().map(Result::unwrap);
        let started = lines.find(|line| line.contains("started successfully")).unwrap();
        let session =
            Client::new(&format!("http://127.0.0.1:{}/session", started.between("on port ", ".")));
        let mut browser = Self { driver, session, origin: site.origin.clone() };

        // Chromium's sandbox does not start as root.
        let args: Vec<_> = FLAGS
            .into_iter()
            .chain(rustix::process::geteuid().is_root().then_some("--no-sandbox"))
            .collect();
        let wanted = json!({
            "goog:chromeOptions": { "args": args },
            "goog:loggingPrefs": { "browser": "SEVERE" },
            "timeouts": { "implicit": 20_000 },
        });
        let started = browser.post("", json!({ "capabilities": { "alwaysMatch": wanted } }));
        browser.session.origin =
            format!("{}/{}", browser.session.origin, text(&started["sessionId"]));
        browser
    }

    #[track_caller]
    fn post(&self, path: &str, body: Value) -> Value {
        self.session.send("POST", path, body.to_string().as_bytes()).is(200).json()["value"].take()
    }

    #[track_caller]
    fn element(&self, xpath: &str) -> String {
        let found = self.post("/element", json!({ "using": "xpath", "value": xpath }));
        format!("/element/{}", text(found.as_object().unwrap().values().next().unwrap()))
    }

    #[track_caller]
    pub fn open(&self, path: &str) -> &Self {
        self.post("/url", json!({ "url": format!("{}{path}", self.origin) }));
        self
    }

    /// Clicks the link or button that says `words`, and waits for the page that it leads to.
    #[track_caller]
    pub fn click(&self, words: &str) -> &Self {
        self.run("window.isOldPage = true");
        let target = self.element(&format!("(//a | //button)[normalize-space() = '{words}']"));
        self.post(&format!("{target}/click"), json!({}));
        let arrived = json!({
            "script": "return !window.isOldPage && document.readyState == 'complete'",
            "args": [],
        })
        .to_string();
        wait_until("the next page is there", || {
            self.session.send("POST", "/execute/sync", arrived.as_bytes()).json()["value"] == true
        });
        self
    }

    #[track_caller]
    pub fn choose(&self, label: &str) -> &Self {
        self.post(&format!("{}/click", self.field(label)), json!({}));
        self
    }

    /// Replaces what is in the field whose label starts with `label`.
    #[track_caller]
    pub fn fill(&self, label: &str, typed: &str) -> &Self {
        let field = self.field(label);
        self.post(&format!("{field}/clear"), json!({}));
        self.post(&format!("{field}/value"), json!({ "text": typed }));
        self
    }

    #[track_caller]
    pub fn value_of(&self, label: &str) -> String {
        text(&self.session.get(&format!("{}/property/value", self.field(label))).json()["value"])
            .to_owned()
    }

    #[track_caller]
    fn field(&self, label: &str) -> String {
        let named = format!("//label[starts-with(normalize-space(), '{label}')]");
        self.element(&format!(
            "{named}//*[@name] | //*[@id = {named}/@for] | //*[starts-with(@aria-label, '{label}')]"
        ))
    }

    #[track_caller]
    pub fn log_in(&self, name: &str) -> &Self {
        self.fill("User name", name).fill("Password", super::PASSWORD).click("Log in")
    }

    #[track_caller]
    pub fn run(&self, script: &str) -> Value {
        self.post("/execute/sync", json!({ "script": script, "args": [] }))
    }

    /// What a person can read on the page.
    #[track_caller]
    pub fn text(&self) -> String {
        text(&self.run("return document.body.innerText")).to_owned()
    }

    /// The errors in the console since this was last asked, blocked resources among them.
    pub fn errors(&self) -> Value {
        self.post("/se/log", json!({ "type": "browser" }))
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        let _ = self.session.try_send("DELETE", "", b"");
        let _ = self.driver.kill();
        let _ = self.driver.wait();
    }
}
