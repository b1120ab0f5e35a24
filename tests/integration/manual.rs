//! Checks the reference against the program: the manual's examples, and the API's description.
//!
//! In each page of the manual, a block after "`PATH`:" is a file of one site, a block after
//! "`/URL` has:" holds lines of that page, and a row of a table headed "This | Gives" is a template
//! and all that it prints.

use crate::support::*;

#[derive(Default)]
struct Examples {
    files: Vec<(String, String)>,
    pages: Vec<(String, String)>,
    calls: Vec<(String, String)>,
}

fn examples_in(manual: &str) -> Examples {
    let mut examples = Examples::default();
    let mut lines = manual.lines().filter(|line| !line.is_empty());
    while let Some(line) = lines.next() {
        if line.starts_with("| This | Gives |") {
            for row in lines.by_ref().skip(1).take_while(|row| row.starts_with('|')) {
                let mut code = row.split('`').skip(1).step_by(2).map(str::to_owned);
                examples.calls.push((code.next().unwrap(), code.next().unwrap()));
            }
        } else if line.ends_with("`:") || line.ends_with("` has:") {
            let name = line.rsplit('`').nth(1).unwrap().to_owned();
            lines.next().unwrap().has("```");
            let block: Vec<_> = lines.by_ref().take_while(|line| *line != "```").collect();
            let list = if line.ends_with("`:") { &mut examples.files } else { &mut examples.pages };
            list.push((name, block.join("\n")));
        }
    }
    examples
}

fn run(manual: &str) {
    let Examples { files, pages, calls } = examples_in(manual);
    assert!(!files.is_empty() && !pages.is_empty());
    let site = Site::with(&[]);
    files.iter().for_each(|(path, text)| site.write(path, text));
    for (number, (call, _)) in calls.iter().enumerate() {
        site.write(
            &format!("content/call-{number}.hbs"),
            with_attributes("nav = false", &format!("«{call}»")),
        );
    }
    let server = site.serve();
    for (url, expected) in &pages {
        let page = server.page(url);
        expected.lines().for_each(|line| _ = page.has(line));
    }
    for (number, (call, expected)) in calls.iter().enumerate() {
        assert_eq!(
            server.page(&format!("/call-{number}")).between("«", "»").trim(),
            expected,
            "{call}"
        );
    }
    assert_eq!(server.user("root", "admins").problems(), "");
}

#[test]
fn attributes() {
    run(include_str!("../../docs/attributes.md"));
}

#[test]
fn languages() {
    run(include_str!("../../docs/languages.md"));
}

#[test]
fn layouts() {
    run(include_str!("../../docs/layouts.md"));
}

#[test]
fn helpers() {
    run(include_str!("../../docs/helpers.md"));
}

#[test]
fn editors() {
    run(include_str!("../../docs/slots.md"));
}

#[test]
fn search() {
    run(include_str!("../../docs/search.md"));
}

#[test]
fn hooks() {
    run(include_str!("../../docs/hooks.md"));
}

/// A client that checks each answer against the API's description.
struct DescribedApi {
    client: Client,
    description: Value,
}

impl DescribedApi {
    /// Calls the operation with this id, and returns its answer. `parameters` fill in its path.
    #[track_caller]
    fn call(&self, id: &str, parameters: &[&str], body: Value, status: u16) -> Value {
        let (method, path, operation) = operations(&self.description)
            .find(|(_, _, operation)| operation["operationId"] == id)
            .unwrap_or_else(|| panic!("{id} is not described"));
        let reply = self.client.api(&method, &route(path, parameters), body).is(status);

        let responses = &operation["responses"];
        let response = responses.get(status.to_string()).unwrap_or(&responses["default"]);
        let schema = &self.resolve(response)["content"][reply.header("content-type")]["schema"];
        assert!(schema.is_object(), "{id} does not describe its {status}");

        let answer = reply.json();
        if let Err(mismatch) = self.check(schema, &answer) {
            panic!("{id}: {mismatch} in {answer:#}");
        }
        answer
    }

    #[track_caller]
    fn get(&self, id: &str, parameters: &[&str]) -> Value {
        self.call(id, parameters, Value::Null, 200)
    }

    fn resolve<'a>(&'a self, schema: &'a Value) -> &'a Value {
        match schema["$ref"].as_str() {
            Some(reference) => self.description.pointer(&reference[1..]).unwrap(),
            None => schema,
        }
    }

    /// The schemas that all apply to a value: this one, or those that its `allOf` joins.
    fn parts<'a>(&'a self, schema: &'a Value) -> Vec<&'a Value> {
        let schema = self.resolve(schema);
        match schema["allOf"].as_array() {
            Some(parts) => parts.iter().flat_map(|part| self.parts(part)).collect(),
            None => vec![schema],
        }
    }

    /// Checks types, allowed values and members. It is stricter than JSON Schema in one way: an
    /// object may have no member that its schema does not list, unless that lists none.
    fn check(&self, schema: &Value, value: &Value) -> Result<(), String> {
        if let Some(choices) = self.resolve(schema)["oneOf"].as_array() {
            let errors: Vec<_> =
                choices.iter().filter_map(|choice| self.check(choice, value).err()).collect();
            return if errors.len() < choices.len() { Ok(()) } else { Err(errors.join(", or ")) };
        }

        let parts = self.parts(schema);
        for part in &parts {
            if !has_type(value, &part["type"]) {
                return Err(format!("{value} is not of type {}", part["type"]));
            }
            if part["enum"].as_array().is_some_and(|allowed| !allowed.contains(value)) {
                return Err(format!("{value} is not one of {}", part["enum"]));
            }
            for name in part["required"].as_array().into_iter().flatten() {
                value.get(text(name)).ok_or_else(|| format!("{name} is missing"))?;
            }
            for item in value.as_array().into_iter().flatten() {
                self.check(&part["items"], item)?;
            }
        }

        let is_free_form = parts.iter().any(|part| part["properties"].is_null());
        for (name, member) in value.as_object().into_iter().flatten() {
            match parts.iter().find_map(|part| part["properties"].get(name)) {
                Some(schema) => {
                    self.check(schema, member).map_err(|error| format!("{name}: {error}"))?;
                }
                None if is_free_form => {}
                None => return Err(format!("{name} is not described")),
            }
        }
        Ok(())
    }
}

/// `types` is a schema's `type`: one name, a list of them, or nothing if any value will do.
fn has_type(value: &Value, types: &Value) -> bool {
    let name = match value {
        Value::Null => "null",
        Value::Bool(_) => "boolean",
        Value::Number(_) => "integer",
        Value::String(_) => "string",
        Value::Array(_) => "array",
        Value::Object(_) => "object",
    };
    match types {
        Value::Null => true,
        Value::Array(types) => types.contains(&json!(name)),
        only => only == name,
    }
}

/// Each operation, after its method and its path.
fn operations(description: &Value) -> impl Iterator<Item = (String, &str, &Value)> {
    description["paths"].as_object().unwrap().iter().flat_map(|(path, methods)| {
        let methods = methods.as_object().unwrap().iter();
        methods.map(move |(method, operation)| (method.to_uppercase(), path.as_str(), operation))
    })
}

/// A described path as a route, with its parameters filled in, in order.
fn route(path: &str, parameters: &[&str]) -> String {
    let mut parameters = parameters.iter();
    let mut segments = Vec::new();
    for segment in path[1..].split('/') {
        let is_parameter = segment.starts_with('{');
        segments.push(if is_parameter { *parameters.next().unwrap() } else { segment });
    }
    segments.join("/")
}

#[test]
fn every_described_route_is_served() {
    let site = Site::with(&[("content/a.md", "A")]);
    let server = site.serve();
    let admin = server.user("root", "admins");
    let description = admin.ask("openapi.json");
    assert!(operations(&description).count() >= 40);

    for (method, path, _) in operations(&description) {
        // A file's path has slashes, which the router must take as one parameter.
        let parameter = if path.ends_with("{path}") { "content/a.md" } else { "12345678" };
        let reply = admin.api(&method, &route(path, &[parameter; 2]), json!({}));
        let is_unknown = reply.status == 404 && reply.text().contains("no such route");
        assert!(!is_unknown && reply.status != 405, "{method} {path}: {}", reply.text());
    }
    admin.api("POST", "changes/12345678/ponder", json!({})).is(404).text().has("no such route");
}

#[test]
fn answers_about_content_are_as_described() {
    let site = Site::with(&[
        ("content/a.md", "Apples, and [a link](/b)."),
        ("content/b.md", "B"),
        ("content/broken.md", "+++\ntitle = \n+++\n"),
    ]);
    let server = site.serve();
    let client = server.user("root", "admins");
    let api = DescribedApi { description: client.ask("openapi.json"), client };

    let files = json!([{ "path": "content/b.md", "text": "New" }]);
    api.call("save", &[], json!({ "files": files }), 428);
    let change = api.call("save", &[], json!({ "base": api.client.commit(), "files": files }), 201);
    let id = text(&change["id"]);
    api.call("comment", &[id], json!({ "text": "Fine." }), 200);
    api.get("listChanges", &[]);
    api.get("getChange", &[id]);
    api.get("readPage", &["content/b.md"]);
    api.call("rejectChange", &[id], json!({ "reason": "No." }), 200);
    api.call("restoreChange", &[id], json!({}), 200);
    api.call("mergeChange", &[id], json!({}), 200);
    api.call("save", &[], json!({ "base": api.client.commit(), "files": files }), 200);
    api.call("getChange", &["12345678"], Value::Null, 404);

    api.get("listLinks", &["content/b.md"]);
    api.get("listVersions", &["content/b.md"]);
    api.get("readCommit", &[&api.client.commit()]);
    let files = json!([{ "path": "content/b.md", "delete": true }]);
    let deletion = json!({ "base": api.client.commit(), "files": files, "publish": true });
    api.call("save", &[], deletion, 201);
    for id in ["getStatus", "listPages", "listFiles", "listCommits", "listDeleted", "vocabulary"] {
        api.get(id, &[]);
    }

    let upload = api.client.send("POST", "/_/api/v1/uploads", b"ID,Name\n,New\n").json();
    api.call("import", &[], json!({ "upload": upload["upload"], "dry_run": true }), 200);
    api.call("import", &[], json!({ "upload": upload["upload"] }), 201);
    api.call("upload", &[], json!({}), 201);

    server.wait_for_index();
    api.get("search", &[]);
    let results = api.client.ask("search?q=apples");
    assert_eq!(results["total"], 1);
    let schema = json!({ "$ref": "#/components/schemas/SearchResults" });
    assert_eq!(api.check(&schema, &results), Ok(()));
}

#[test]
fn answers_about_people_are_as_described() {
    let site = Site::with(&[("content/index.md", "Home")]);
    let server = site.serve();
    let client = server.user("root", "admins");
    let api = DescribedApi { description: client.ask("openapi.json"), client };

    api.call("addUser", &[], json!({ "name": "ann", "email": "ann@example.com" }), 201);
    api.call("invite", &["ann"], json!({}), 201);
    api.call("changeUser", &["ann"], json!({ "disabled": true }), 200);
    api.call("createToken", &[], json!({ "days": 1 }), 201);
    for id in ["listUsers", "listTokens", "explainAccess"] {
        api.get(id, &[]);
    }

    // The check itself must notice both kinds of difference.
    let schema = json!({ "$ref": "#/components/schemas/User" });
    let mut user = api.get("getUser", &["ann"]);
    user["age"] = json!(1);
    api.check(&schema, &user).unwrap_err().has("age is not described");
    user.as_object_mut().unwrap().remove("name");
    api.check(&schema, &user).unwrap_err().has("is missing");
}
