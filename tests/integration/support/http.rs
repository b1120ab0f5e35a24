//! An HTTP client that follows no redirect and keeps no cookie.

use serde_json::{Value, json};
use ureq::Agent;
use ureq::http::{HeaderMap, Request};

use super::{TIMEOUT, text, wait_until};

/// Sends requests to one server, each with the headers that [`Client::with`] has added.
#[derive(Clone)]
pub struct Client {
    agent: Agent,
    pub origin: String,
    headers: Vec<(String, String)>,
}

pub struct Reply {
    pub status: u16,
    headers: HeaderMap,
    pub bytes: Vec<u8>,
}

impl Reply {
    /// Asserts the status.
    #[track_caller]
    pub fn is(self, status: u16) -> Self {
        assert_eq!(self.status, status, "{}", self.text());
        self
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.bytes).into_owned()
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_slice(&self.bytes)
            .unwrap_or_else(|error| panic!("{error}: {}", self.text()))
    }

    /// The header's value, which is empty if there is no such header.
    pub fn header(&self, name: &str) -> &str {
        self.headers.get(name).map_or("", |value| value.to_str().unwrap())
    }
}

impl Client {
    pub fn new(origin: &str) -> Self {
        let config = Agent::config_builder()
            .http_status_as_error(false)
            .max_redirects(0)
            .proxy(None)
            .timeout_global(Some(TIMEOUT));
        Self { agent: config.build().into(), origin: origin.to_owned(), headers: Vec::new() }
    }

    /// A client that also sends this header.
    pub fn with(&self, name: &str, value: &str) -> Self {
        let mut client = self.clone();
        client.headers.push((name.to_owned(), value.to_owned()));
        client
    }

    pub fn with_token(&self, token: &str) -> Self {
        self.with("authorization", &format!("Bearer {token}"))
    }

    pub fn try_send(&self, method: &str, path: &str, body: &[u8]) -> Result<Reply, ureq::Error> {
        let request = Request::builder().method(method).uri(format!("{}{path}", self.origin));
        let request =
            self.headers.iter().fold(request, |request, (name, value)| request.header(name, value));
        let response = match method {
            "GET" | "HEAD" | "DELETE" => self.agent.run(request.body(())?),
            _ => self.agent.run(request.body(body)?),
        };

        let (head, mut body) = response?.into_parts();
        Ok(Reply {
            status: head.status.as_u16(),
            headers: head.headers,
            bytes: body.with_config().limit(u64::MAX).read_to_vec()?,
        })
    }

    #[track_caller]
    pub fn send(&self, method: &str, path: &str, body: &[u8]) -> Reply {
        self.try_send(method, path, body).unwrap()
    }

    #[track_caller]
    pub fn get(&self, path: &str) -> Reply {
        self.send("GET", path, b"")
    }

    /// The body of a page that must be there.
    #[track_caller]
    pub fn page(&self, path: &str) -> String {
        self.get(path).is(200).text()
    }

    /// The text at `path`, after any redirects.
    #[track_caller]
    pub fn visit(&self, path: &str) -> String {
        let reply = self.get(path);
        if reply.status == 301 {
            self.visit(reply.header("location"))
        } else {
            reply.is(200).text()
        }
    }

    #[track_caller]
    pub fn wait_for_text(&self, path: &str, part: &str) {
        wait_until(&format!("{path} has {part:?}"), || self.get(path).text().contains(part));
    }

    #[track_caller]
    pub fn wait_for_status(&self, path: &str, status: u16) {
        wait_until(&format!("{path} answers {status}"), || self.get(path).status == status);
    }

    #[track_caller]
    pub fn post_form(&self, path: &str, fields: &[(&str, &str)]) -> Reply {
        let client = self.with("content-type", "application/x-www-form-urlencoded");
        client.send("POST", path, serde_urlencoded::to_string(fields).unwrap().as_bytes())
    }

    /// Logs in, and returns a client that sends the login cookie.
    #[track_caller]
    pub fn log_in(&self, name: &str, password: &str) -> Self {
        let reply = self.post_form("/_/login", &[("name", name), ("password", password)]).is(303);
        self.with("cookie", reply.header("set-cookie").split(';').next().unwrap())
    }

    #[track_caller]
    pub fn api(&self, method: &str, route: &str, body: Value) -> Reply {
        self.with("content-type", "application/json").send(
            method,
            &format!("/_/api/v1/{route}"),
            body.to_string().as_bytes(),
        )
    }

    /// The JSON from a `GET` of an API route, which must succeed.
    #[track_caller]
    pub fn ask(&self, route: &str) -> Value {
        self.get(&format!("/_/api/v1/{route}")).is(200).json()
    }

    /// The published commit.
    #[track_caller]
    pub fn commit(&self) -> String {
        text(&self.ask("status")["commit"]).to_owned()
    }

    /// Each problem as `file:line: message`.
    #[track_caller]
    pub fn problems(&self) -> String {
        let status = self.ask("status");
        let line = |problem: &Value| {
            format!(
                "{}:{}: {}\n",
                text(&problem["path"]),
                problem["line"],
                text(&problem["message"])
            )
        };
        status["problems"].as_array().unwrap().iter().map(line).collect()
    }

    /// Saves one file, starting from the published commit unless `options` has another base.
    #[track_caller]
    pub fn try_save(&self, path: &str, text: &str, options: Value) -> Reply {
        let mut body = json!({
            "title": format!("Save {path}"),
            "base": self.commit(),
            "files": [{ "path": path, "text": text }],
        });
        body.as_object_mut().unwrap().extend(options.as_object().unwrap().clone());
        self.api("POST", "changes", body)
    }

    #[track_caller]
    pub fn save(&self, path: &str, text: &str, options: Value) -> Value {
        self.try_save(path, text, options).is(201).json()
    }

    #[track_caller]
    pub fn publish(&self, path: &str, text: &str) {
        assert_eq!(self.save(path, text, json!({ "publish": true }))["state"], "merged");
    }

    /// Posts a decision on a change, such as `reject` or `restore`.
    #[track_caller]
    pub fn decide(&self, change: &Value, decision: &str) -> Reply {
        self.api("POST", &format!("changes/{}/{decision}", text(&change["id"])), json!({}))
    }

    /// Fetches the current state of `change`.
    #[track_caller]
    pub fn reread(&self, change: &Value) -> Value {
        self.ask(&format!("changes/{}", text(&change["id"])))
    }

    /// The open changes.
    #[track_caller]
    pub fn waiting(&self) -> Vec<Value> {
        self.ask("changes")["changes"].as_array().unwrap().clone()
    }
}
