//! One set of rules behind every door.

use std::io::Read;

use crate::support::*;

const LEVELS: [&str; 7] = ["none", "overview", "read", "comment", "edit", "delete", "admin"];

fn rule(who: &str, paths: &str, rest: &str) -> String {
    format!("[[access.rules]]\nwho = '{who}'\npaths = [{paths}]\n{rest}\n")
}

fn page(title: &str) -> String {
    format!("+++\ntitle = '{title}'\ndescription = 'About {title}'\n+++\nThe text of {title}\n")
}

/// Someone who tries things at each door, and says which worked.
struct Person {
    client: Client,
    token: String,
    clone: Folder,
    ftp: String,
}

impl Person {
    fn new(site: &Site, server: &Server, ftp: &str, name: &str) -> Self {
        let token = site.add_user(name, "team");
        let clone = site.beside(name);
        clone.git(&["clone", &server.git_url(name, &token), name]);
        Self { client: server.with_token(&token), token, clone, ftp: ftp.to_owned() }
    }

    /// Each door's answer to writing `text` at `path`, or deleting it.
    fn proposes(&self, path: &str, text: Option<&str>) -> [bool; 4] {
        let file = format!("content/{path}");
        let base = self.clone.git(&["rev-parse", "origin/main"]);
        let by_api = json!({ "path": file, "text": text, "delete": text.is_none() });
        let by_api =
            self.client.api("POST", "changes", json!({ "base": base, "files": [by_api] })).status;
        let action = if text.is_some() { "review" } else { "delete" };
        let form = [
            ("mode", "source"),
            ("path", &file),
            ("base", &base),
            ("text", text.unwrap_or("")),
            ("action", action),
        ];
        let by_form = self.client.post_form("/_/admin/edit", &form).status;
        assert!(
            [201, 403].contains(&by_api) && [303, 403].contains(&by_form),
            "{by_api} {by_form}"
        );

        self.clone.git(&["reset", "--hard", "origin/main"]);
        text.map_or_else(|| self.clone.remove(&file), |text| self.clone.write(&file, text));
        self.clone.git(&["commit", "--all", "-m", "Try"]);
        let by_git =
            self.clone.try_git(&["push", "origin", &format!("main:try-{}", self.clone.head())]);
        let by_ftp = Ftp::log_in(&self.ftp, "any", &self.token).and_then(|mut ftp| match text {
            Some(text) => ftp.store(path, text),
            None => ftp.expect(&format!("DELE {path}"), "250"),
        });
        [by_api == 201, by_form == 303, by_git.succeeded, by_ftp.is_ok()]
    }

    fn reads_source(&self, path: &str) -> [bool; 3] {
        let by_ftp = Ftp::log_in(&self.ftp, "any", &self.token)
            .and_then(|mut ftp| ftp.begin(&format!("RETR {path}"))?.read(&mut [0]));
        let is_there =
            |route: &str| self.client.get(&format!("/_/{route}content/{path}")).status == 200;
        [is_there("api/v1/files/"), is_there("admin/edit?path="), by_ftp.is_ok()]
    }
}

fn check_every_level(model: &str) {
    // Everyone edits `own`, so that no door is shut before the page in question is reached.
    let mut settings = format!("[access]\nmodel = '{model}'\ndefault = 'none'\n");
    settings.push_str(&rule("members", "'own'", "level = 'edit'\nrights = ['clone']"));
    let site = Site::with(&[("content/own.md", "Own")]);
    for level in LEVELS {
        settings.push_str(&rule(
            &format!("user:{level}"),
            &format!("'{level}'"),
            &format!("level = '{level}'"),
        ));
        site.write(&format!("content/{level}/index.md"), page("Folder"));
        site.write(&format!("content/{level}/child.md"), page("Child"));
    }
    site.write("site.toml", settings);
    let (server, ftp) = site.serve_ftp(&[]);

    for (rank, level) in LEVELS.into_iter().enumerate() {
        let person = Person::new(&site, &server, &ftp, level);
        let inherited = if model == "inherit" { rank } else { 0 };
        for (name, url, rank) in [("child", "child", inherited), ("index", "", rank)] {
            let has =
                |needed: &str| rank >= LEVELS.iter().position(|level| *level == needed).unwrap();
            let path = format!("{level}/{name}.md");
            let url = format!("/{level}/{url}");
            let case = format!("{model}, {path}");

            let shown = person.client.get(&url);
            assert_eq!(shown.status, if has("overview") { 200 } else { 404 }, "{case}");
            assert_eq!(
                ["About ", "The text of"].map(|part| shown.text().contains(part)),
                [has("overview"), has("read")],
                "{case}"
            );
            assert!(
                has("overview") || shown.text() == person.client.get("/never-was").text(),
                "{case}"
            );
            assert_eq!(person.reads_source(&path), [has("read"); 3], "{case}");
            if name == "index" {
                let submitted = person
                    .client
                    .post_form("/_/submit", &[("parent", &url), ("title", "T"), ("body", "B")]);
                assert_eq!(submitted.status == 303, has("comment"), "{case}");
            }
            assert_eq!(person.proposes(&path, Some("Edited")), [has("edit"); 4], "{case}");
            assert_eq!(
                person.proposes(&path, Some("+++\nowner = 'x'\n+++\n")),
                [has("admin"); 4],
                "{case}"
            );
            assert_eq!(person.proposes(&path, None), [has("delete"); 4], "{case}");
        }
    }
}

#[test]
fn every_level_holds_at_every_door_when_rules_are_inherited() {
    check_every_level("inherit");
}

#[test]
fn every_level_holds_at_every_door_when_rules_are_per_item() {
    check_every_level("per-item");
}

#[test]
fn the_highest_rule_wins_or_the_first_and_none_lowers_an_admin() {
    for (model, status) in [("inherit", 200), ("per-item", 404)] {
        let rules = rule("everyone", "'docs/plan'", "level = 'none'")
            + rule("everyone", "'docs', 'docs/*'", "level = 'read'").as_str();
        let server = Site::with(&[
            ("site.toml", &format!("[access]\nmodel = '{model}'\n{rules}")),
            ("content/docs/plan.md", "Plan"),
        ])
        .serve();
        server.get("/docs/plan").is(status);
        server.user("ed", "editors").get("/docs/plan").is(status);
        server.user("admin", "admins").page("/docs/plan");
    }
}

#[test]
fn the_right_to_publish_goes_by_path_and_code_needs_a_right_of_its_own() {
    let rules = rule("group:team", "'help'", "level = 'edit'\nrights = ['publish', 'clone']")
        + rule("group:team", "'news'", "level = 'edit'").as_str();
    let site = Site::with(&[
        ("site.toml", &rules),
        ("content/help/safe.md", "+++\nsanitize = true\n+++\n<script>1</script>"),
    ]);
    let (server, ftp) = site.serve_ftp(&[]);
    let person = Person::new(&site, &server, &ftp, "sam");
    let reviewer = server.user("rev", "reviewers");
    let cases = [
        ("help/a.md", "Plain, with `<script>` as code", ""),
        (
            "news/a.md",
            "Plain",
            "sam may not publish content/news/a.md: that needs the `publish` right",
        ),
        ("help/b.md", "[x](javascript:1)", "`scripts`"),
        ("help/c.html", "<img src=x onerror=1>", "`scripts`"),
        ("help/d.svg", "<svg><script>1</script></svg>", "`scripts`"),
        ("help/e.js", "1", "`scripts`"),
        ("help/f.hbs", "A template", "`scripts`"),
        ("help/safe.md.toml", "sanitize = false", "`scripts`"),
    ];
    for (path, content, why) in cases {
        let file = format!("content/{path}");
        let saved = person.client.save(&file, content, json!({ "publish": true }));
        if why.is_empty() {
            assert_eq!(saved["state"], "merged");
            continue;
        }
        text(&saved["note"]).has(why);
        person.client.decide(&saved, "merge").is(403);
        assert_eq!(reviewer.reread(&saved)["files"][0]["runs_code"], why == "`scripts`");
        assert_eq!(
            reviewer.page(text(&saved["review_url"])).contains("Runs code"),
            why == "`scripts`"
        );

        person.clone.git(&["fetch"]);
        person.clone.git(&["reset", "--hard", "origin/main"]);
        person.clone.commit(&file, content);
        person.clone.try_git(&["push"]).refused().has(why).has("for review instead");
        Ftp::log_in(&ftp, "sam", PASSWORD)
            .unwrap()
            .store(path, content)
            .unwrap()
            .has("Waiting for review");
        assert_eq!(site.committed(&file), None);
    }
}

#[test]
fn nobody_gains_access_by_editing() {
    let rules = rule("group:team", "'help'", "level = 'delete'\nrights = ['publish']")
        + rule("everyone", "'pay'", "level = 'none'").as_str();
    let site = Site::with(&[
        ("site.toml", &rules),
        ("content/pay.md", "Secret"),
        ("content/help/a.md", "A"),
        ("content/help/team/index.md", "+++\nzones = ['team']\n+++\n"),
        ("content/help/team/b.md", "For the team"),
    ]);
    let server = site.serve();
    let sam = server.user("sam", "team");
    let patch = |path: &str, body| sam.api("PATCH", &format!("pages/content/help/{path}"), body);
    patch("a.md", json!({ "move_to": "content/a.md" }))
        .is(403)
        .text()
        .has("sam may not change content/a.md");
    patch("a.md", json!({ "attributes": { "aliases": ["/pay"] } }))
        .is(403)
        .text()
        .has("claim the address /pay");
    patch("a.md", json!({ "attributes": { "owner": "sam" } })).is(403);
    let leaving = json!({ "move_to": "content/help/b.md", "publish": true, "expose": true });
    let change = patch("team/b.md", leaving).is(201).json();
    text(&change["note"]).has("sam may not confirm");
    server.get("/help/b").is(404);
    patch("a.md", json!({ "move_to": "content/help/c.md", "publish": true })).is(201);
    sam.try_save("site.toml", "", json!({})).is(403);

    let opening = server.user("admin", "admins").save("site.toml", "", json!({}));
    sam.get(&format!("{}pay", text(&opening["preview_url"]))).is(404);
    sam.get(&format!("/_/api/v1/changes/{}", text(&opening["id"]))).is(404);
}

#[test]
fn no_public_route_gives_away_what_is_hidden() {
    let secret = |attributes: &str| format!("+++\ntitle = 'Plain'\n{attributes}\n+++\nQuince\n");
    let hidden = |attributes: &str| secret(attributes).replace("Plain", "Quince");
    let rules = rule("everyone", "'none'", "level = 'none'")
        + rule("everyone", "'brief'", "level = 'overview'").as_str();
    let site = Site::with(&[
        ("site.toml", &format!("[access]\ndefault = 'comment'\n{rules}")),
        (
            "content/all.hbs",
            "{{navigation depth=9}}{{#list parent='/'}}{{title}} {{fields.note}} {{#list parent=url}}{{title}} {{fields.note}}{{/list}}{{/list}}{{include '/zone/inner'}}{{include '/brief'}}{{include '/draft'}}{{#list parent='/' depth=9 q='quince'}}Quince{{/list}}",
        ),
        ("content/draft.md", &hidden("draft = true")),
        ("content/later.md", &hidden("publish_at = 2999-01-01")),
        ("content/none/index.md", &hidden("aliases = ['/old']")),
        ("content/none/file.txt", "Quince"),
        ("content/zone/index.md", &secret("zones = ['staff']\nnote = 'Quince'")),
        (
            "content/zone/inner.md",
            &secret("note = 'Quince'\ntags = ['quince']\nratings = true\ndate = 2020-01-01"),
        ),
        ("content/zone/inner.ratings/r.md", &secret("score = 5")),
        ("content/zone/file.txt", "Quince"),
        ("content/brief.md", &secret("note = 'Quince'")),
    ]);
    for (link, target) in
        [("link.md", "none/index.md"), ("link.txt", "zone/file.txt"), ("folder", "none")]
    {
        std::os::unix::fs::symlink(target, site.path(&format!("content/{link}"))).unwrap();
    }
    let server = site.serve();
    let admin = server.user("admin", "admins");
    admin.save("content/proposed.md", "# Quince", json!({}));
    let other_change = admin.save("content/harmless.md", "Harmless", json!({}));

    let pages = "/ /all /draft /later /none/ /none /old /none/file.txt /zone/ /zone/inner /zone/file.txt /brief /link /link.txt /folder/ /folder/file.txt /proposed /nothing /_/search?q=quinc /_/search?q=plain /_/tags /_/api/v1/search?q=plain  /feed.xml /sitemap.xml /zone/inner?amp=1 /zone/inner.ratings/r.md";
    let prefixes = [
        "",
        text(&other_change["preview_url"]).trim_end_matches('/'),
        "/_/submit?parent=",
        "/_/submit/thanks?parent=",
        "/_/rate?page=",
        "/_/rate/thanks?page=",
        "/_/admin?at=",
        "/_/api/v1/files/content",
    ];
    let paths: Vec<_> = prefixes
        .iter()
        .flat_map(|prefix| pages.split(' ').map(move |page| format!("{prefix}{page}")))
        .collect();
    assert!(paths.iter().filter(|path| admin.get(path).text().contains("Quince")).count() > 20);
    for path in &paths {
        assert!(!server.get(path).text().contains("Quince"), "{path}");
    }
    server.page("/").has("Plain");
}

const SHARING: &str = r#"
fn resolvers() {
    [
        #{ id: "co_owners", chain: "ownership", weight: "after:owner" },
        #{ id: "frozen", chain: "permission", weight: "bottom" },
        #{ id: "early", chain: "permission", weight: "before:roles" },
    ]
}
fn co_owners(question) { if question.user in (question.fields.editors ?? []) { true } }
fn early(question) { false }
fn frozen(question) {
    if question.fields.state == "broken" { throw "no idea" }
    if question.fields.state == "frozen" && question.permission == "edit" { false }
}
"#;

#[test]
fn owners_and_resolvers_decide_and_the_admin_says_which() {
    let owned = |more: &str| format!("+++\nowner = 'ann'\n{more}\n+++\n");
    let site = Site::with(&[
        ("site.toml", &rule("owner", "'**'", "level = 'edit'")),
        ("hooks/sharing.rhai", SHARING),
        ("content/own.md", &owned("")),
        ("content/shared.md", &owned("editors = ['bob']")),
        ("content/frozen.md", &owned("state = 'frozen'")),
        ("content/broken.md", &owned("state = 'broken'")),
    ]);
    let server = site.serve();
    let [ann, bob, admin] = [("ann", "team"), ("bob", "team"), ("admin", "admins")]
        .map(|(name, group)| server.user(name, group));
    let edits = |client: &Client, name: &str| {
        client
            .api(
                "PATCH",
                &format!("pages/content/{name}.md"),
                json!({ "attributes": { "title": "T" } }),
            )
            .status
            == 201
    };
    let pages = ["own", "shared", "frozen", "broken"];
    assert_eq!(pages.map(|name| edits(&ann, name)), [true, true, false, false]);
    assert_eq!(pages.map(|name| edits(&bob, name)), [false, true, false, false]);
    assert_eq!(pages.map(|name| edits(&admin, name)), [true; 4]);
    server.page("/frozen");
    server.get("/broken").is(404);
    admin.problems().has("hooks/sharing.rhai:12: `frozen` failed");

    admin
        .ask("access?user=bob&page=/shared")
        .to_string()
        .has("the resolver `co_owners` says yes")
        .has("the rule at site.toml:1 gives the `edit` level");
    admin
        .page("/_/admin/access?user=ann&page=/frozen")
        .has("the resolver <code>frozen</code> says no");
    ann.get("/_/api/v1/access?user=bob").is(403);
    ann.get("/_/admin/access").is(403);
}

#[test]
fn check_finds_rules_that_do_nothing_and_clones_that_see_too_much() {
    let rules = [
        rule("everyone", "'docs'", "level = 'comment'"),
        rule("everyone", "'docs/plan'", "level = 'none'"),
        rule("everyone", "'content/docs'", "level = 'none'"),
        rule("group:admins", "'docs'", "level = 'none'"),
    ];
    let site = Site::with(&[
        ("site.toml", &rules.concat()),
        ("content/docs/plan.md", "+++\nzones = ['staff']\n+++\n"),
    ]);
    let check = |flags: &[&str]| CommandOutput::of(site.binary().arg("check").args(flags), "");
    let said = check(&[]).ok();
    said.has("site.toml:5: warning: this rule has no effect")
        .has("site.toml:9: warning: this rule has no effect: its paths")
        .has("site.toml:13:");
    said.has("content/docs/plan.md:1: warning: a member of editors may not read this page")
        .lacks("site.toml:1:");
    assert!(!site.path(".git").exists());

    site.write(
        "site.toml",
        rule("everyone", "'a'", "level = 'read'") + rule("group", "'a'", "level = 'none'").as_str(),
    );
    site.write(
        "hooks/a.rhai",
        SHARING
            .replace("after:owner", "after:nobody")
            .replace("bottom", "after:early")
            .replace("before:roles", "after:frozen"),
    );
    let failed = check(&["--json"]);
    let problems: Value = serde_json::from_str(&failed.stdout).unwrap();
    problems
        .to_string()
        .has("`nobody`, which is not in that chain")
        .has("is there a cycle?")
        .has(r#""line":5,"message":"`who` in this rule"#);
    failed.refused().has("4 errors");
}

#[test]
fn a_resolver_that_has_never_compiled_denies() {
    let server = Site::with(&[
        ("hooks/a.rhai", &SHARING.replace("fn early(", "fn early((")),
        ("content/a.md", "A"),
    ])
    .serve();
    server.get("/a").is(404);
    server.user("admin", "admins").problems().has("hooks/a.rhai:10: ");
}

#[test]
fn history_changes_and_previews_keep_what_was_or_will_be_closed() {
    let zoned = "+++\nzones = ['staff']\n+++\nQuince\n";
    let rules = rule("user:sam", "'help/**', 'launch'", "level = 'delete'\nrights = ['publish']")
        + rule("everyone", "'hr/**'", "level = 'none'").as_str();
    let site = Site::with(&[
        ("site.toml", &format!("[access]\nmodel = 'per-item'\n{rules}")),
        ("content/help/zoned.md", zoned),
        ("content/hr/guide.md", "One line\nAnother line\nQuince\n"),
        ("content/launch/index.md", "+++\ndraft = true\n+++\n"),
        ("content/launch/price.md", "Quince"),
    ]);
    let server = site.serve();
    let sam = server.user("sam", "team");
    let admin = server.user("admin", "admins");
    let first = site.head();
    site.remove("content/help/zoned.md");
    site.remove("content/hr");
    site.write("content/help/guide.md", "One line\nAnother line\n");
    site.confirm_drops();
    let proposed = admin.save("content/help/new.md", zoned, json!({}));
    let launched = sam.save("content/launch/index.md", "Out now", json!({}));
    for path in [
        format!("/_/api/v1/files/content/help/zoned.md?commit={first}"),
        "/_/admin/history?path=content/help/zoned.md".into(),
        "/_/admin/history?path=content/help/guide.md".into(),
        text(&proposed["review_url"]).into(),
        format!("{}launch/price", text(&launched["preview_url"])),
    ] {
        admin.page(&path).has("Quince");
        sam.get(&path).text().lacks("Quince");
    }
    sam.api("POST", "history/content/help/zoned.md", json!({ "commit": first })).is(404);
    sam.api("POST", &format!("commits/{}/revert", site.head()), json!({}))
        .is(404)
        .text()
        .lacks("hr/");
}

#[test]
fn a_move_carries_its_zones_and_owner_and_changes_neither() {
    let site = Site::with(&[
        ("content/a.md", "+++\nzones = ['team']\nowner = 'bob'\n+++\n"),
        ("site.toml", &rule("group:team", "'**'", "level = 'delete'")),
    ]);
    let server = site.serve();
    let sam = server.user("sam", "team");
    let move_with = |attributes| {
        sam.api(
            "PATCH",
            "pages/content/a.md",
            json!({ "move_to": "content/b.md", "attributes": attributes }),
        )
    };
    move_with(json!({})).is(201);
    move_with(json!({ "owner": "sam" })).is(403);
    move_with(json!({ "zones": null, "aliases": null })).is(403);
}
