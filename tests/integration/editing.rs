//! Saves through the API.

use crate::support::*;

const PAGE: &str =
    "---\n# Keep this\ntitle: Old # and this\nweight:   3\n---\n\none\n\ntwo\n\nthree\n";

fn site() -> Site {
    Site::with(&[("content/a.md", PAGE)])
}

#[test]
fn a_save_is_a_commit_on_a_branch_by_its_author() {
    let site = site();
    let server = site.serve();
    let editor = server.user("ed", "editors");
    let files = json!([{ "path": "content/b.md", "text": "B" }, { "path": "content/b.png", "base64": "AAEC\n/w==" }]);
    let change = editor
        .api("POST", "changes", json!({ "title": "Add <b>\nB", "files": files }))
        .is(201)
        .json();
    assert_eq!(change["state"], "open");
    assert_eq!(change["branch"], format!("edit/ed/add-b-b-{}", text(&change["id"])));
    assert_eq!(
        site.git(&["log", "-1", "--format=%an %s", text(&change["branch"])]),
        "ed Add <b> B"
    );
    assert_eq!(server.get(&format!("{}b.png", text(&change["preview_url"]))).bytes, [0, 1, 2, 255]);
    server.get("/b").is(404);
    assert!(!site.path("content/b.md").exists());
}

#[test]
fn publish_is_one_step_for_those_who_may_and_a_review_for_the_rest() {
    let site = site();
    let server = site.serve();
    server.user("rev", "reviewers").publish("content/a.md", "By the reviewer");
    server.page("/a").has("By the reviewer");
    assert_eq!(
        (&*site.read("content/a.md"), &*site.git(&["log", "-1", "--format=%an"])),
        ("By the reviewer", "rev")
    );
    assert_eq!(site.git(&["branch", "--format=%(refname:short)"]), "main");

    let change = server.user("ed", "editors").save(
        "content/a.md",
        "By the editor",
        json!({ "publish": true }),
    );
    assert_eq!(change["state"], "open");
    text(&change["note"]).has("ed may not publish");
    server.page("/a").has("By the reviewer");
}

#[test]
fn replacing_needs_a_base() {
    let site = site();
    let server = site.serve();
    let reviewer = server.user("rev", "reviewers");
    for file in [
        json!({ "path": "content/a.md", "text": "x" }),
        json!({ "path": "content/a.md", "delete": true }),
    ] {
        reviewer
            .api("POST", "changes", json!({ "title": "T", "files": [file] }))
            .is(428)
            .text()
            .has("`base`");
    }
    reviewer.api("PATCH", "pages/content/a.md", json!({ "body": "x" })).is(428);
    reviewer
        .try_save("content/a.md", "x", json!({ "base": "1".repeat(40) }))
        .is(422)
        .text()
        .has("history");
}

#[test]
fn a_file_is_read_with_its_blob_id_and_its_commit() {
    let site = site();
    let server = site.serve();
    let editor = server.user("ed", "editors");
    let file = editor.get("/_/api/v1/files/content/a.md").is(200);
    assert_eq!((file.text(), file.header("pleach-commit")), (PAGE.into(), &*site.head()));
    assert_eq!(
        file.header("etag"),
        format!("\"{}\"", site.git(&["rev-parse", "main:content/a.md"]))
    );
    editor.get("/_/api/v1/files/content/none.md").is(404);
    editor.get("/_/api/v1/files/.git/config").is(422);

    site.write("content/a.md", "Just dropped");
    server.wait_for_text("/a", "Just dropped");
    assert_eq!(editor.page("/_/api/v1/files/content/a.md"), "Just dropped");
}

#[test]
fn a_patch_changes_only_what_it_names() {
    let document = "<!doctype html><title>Doc</title>";
    let site = Site::with(&[("content/a.md", PAGE), ("content/doc.html", document)]);
    let server = site.serve();
    let reviewer = server.user("rev", "reviewers");
    let patch = |path: &str, body| reviewer.api("PATCH", &format!("pages/{path}"), body);
    patch("content/a.md", json!({ "attributes": { "title": "New" }, "publish": true })).is(201);
    assert_eq!(site.read("content/a.md"), PAGE.replace("Old", "New"));

    patch("content/doc.html", json!({ "attributes": { "weight": 2 }, "publish": true })).is(201);
    assert_eq!(
        [site.read("content/doc.html"), site.read("content/doc.html.toml")],
        [document, "weight = 2\n"]
    );

    let before = site.head();
    assert_eq!(
        patch("content/a.md", json!({ "attributes": { "title": "New" }, "publish": true }))
            .is(200)
            .json()["id"],
        Value::Null
    );
    assert_eq!(site.head(), before);
}

#[test]
fn a_moved_page_keeps_its_id_and_its_old_url() {
    let site = Site::with(&[("content/a.md", PAGE), ("content/taken.html", "")]);
    let server = site.serve();
    let reviewer = server.user("rev", "reviewers");
    let move_page = |from: &str, to: &str| {
        reviewer.api("PATCH", &format!("pages/{from}"), json!({ "move_to": to, "publish": true }))
    };
    move_page("content/a.md", "content/taken.md").is(422).text().has("already a page");
    move_page("content/a.md", "content/new/b.md").is(201);
    move_page("content/new/b.md", "content/c.md").is(201);
    for old in ["/a", "/new/b"] {
        assert_eq!(server.get(old).is(301).header("location"), "/c");
    }
    server.page("/c").has("page-id-a ");
    assert!(!site.path("content/new").exists());
}

#[test]
fn a_draft_is_added_to_and_stays_out_of_the_queue_until_it_is_sent() {
    let site = site();
    let server = site.serve();
    let editor = server.user("ed", "editors");
    let reviewer = server.user("rev", "reviewers");
    let draft = editor.save("content/a.md", "+++\nnot yet valid", json!({ "draft": true }));
    reviewer.publish("content/other.md", "Meanwhile");
    let again = editor.save("content/a.md", "Second try", json!({ "change": draft["id"] }));
    assert_eq!((&again["branch"], text(&again["state"])), (&draft["branch"], "draft"));
    assert_eq!(reviewer.ask("changes")["total"], 0);
    reviewer.decide(&draft, "merge").is(409);
    server
        .user("other", "editors")
        .try_save("content/a.md", "x", json!({ "change": draft["id"] }))
        .is(403);

    assert_eq!(editor.decide(&draft, "submit").is(200).json()["state"], "open");
    reviewer.decide(&draft, "merge").is(200);
    server.page("/a").has("Second try");
    server.page("/other");
}

#[test]
fn bad_saves_are_refused_with_their_cause() {
    let site = site();
    let server = site.serve();
    let editor = server.user("ed", "editors");
    let admin = server.user("admin", "admins");
    let save = |client: &Client, file| {
        client.api("POST", "changes", json!({ "title": "T", "base": site.head(), "files": [file] }))
    };
    let cases = [
        (
            &editor,
            json!({ "path": "layouts/page.hbs", "text": "" }),
            403,
            "ed may not change layouts/page.hbs",
        ),
        (&editor, json!({ "path": "content/a.md", "delete": true }), 403, "`delete` level"),
        (&admin, json!({ "path": "content/../../x", "text": "" }), 422, "cannot be a path"),
        (&admin, json!({ "path": ".git/hooks/pre-commit", "text": "" }), 422, ".git folder"),
        (&admin, json!({ "path": "a.md", "text": "" }), 422, "starts with content/"),
        (
            &admin,
            json!({ "path": "content/a.md/b.md", "text": "" }),
            422,
            "both a file and a folder",
        ),
        (
            &admin,
            json!({ "path": "content/b.md", "text": "+++\nzones = [\n+++" }),
            422,
            "content/b.md:",
        ),
        (&admin, json!({ "path": "content/b.md", "text": "x".repeat(17 << 20) }), 413, "16 MB"),
        (&admin, json!({ "path": "content/.DS_Store", "text": "" }), 422, "ignores"),
        (&admin, json!({ "path": "content/b.md" }), 422, "exactly one of"),
        (&admin, json!({ "path": "content/b.md", "txet": "" }), 400, "txet"),
        (&admin, json!({ "path": "content/b.md", "delete": true }), 404, "no file content/b.md"),
    ];
    for (client, file, status, cause) in cases {
        let reply = save(client, file).is(status);
        assert_eq!(reply.header("content-type"), "application/problem+json");
        text(&reply.json()["detail"]).has(cause);
    }
    assert_eq!(site.git(&["branch", "--format=%(refname:short)"]), "main");
}

#[test]
fn the_description_and_the_routes_agree() {
    let site = site();
    let server = site.serve();
    let reviewer = server.user("rev", "reviewers");
    let description = server.ask("openapi.json");
    let id = reviewer.save("content/b.md", "B", json!({}))["id"].take();
    site.pleach(&["token", "create", "rev"]).ok();
    let upload = reviewer.api("POST", "uploads", json!({})).is(201).json()["upload"].take();
    let paths = description["paths"].as_object().unwrap();
    for (path, methods) in paths {
        let route = path[1..]
            .replace("{id}", text(&id))
            .replace("{path}", "content/a.md")
            .replace("{commit}", &site.head())
            .replace("{name}", "rev")
            .replace("{upload}", text(&upload))
            .replace("{token}", "2");
        for method in methods.as_object().unwrap().keys().filter(|key| *key != "parameters") {
            let status = reviewer.api(&method.to_uppercase(), &route, json!({})).status;
            assert!(
                status != 404
                    && status != 405
                    && (status == 403
                        || methods[method]["responses"].get(status.to_string()).is_some()),
                "{method} {path}: {status}"
            );
        }
    }
    let source = include_str!("../../src/web/api/mod.rs");
    for route in source
        .split(".route(\"")
        .skip(1)
        .map(|rest| rest.split('"').next().unwrap().replace('*', ""))
    {
        assert!(
            paths.keys().any(|path| path.starts_with(route.trim_end_matches("{decision}"))),
            "{route} is not described"
        );
    }
    assert_eq!(
        reviewer.get("/_/api/v1/nothing").is(404).header("content-type"),
        "application/problem+json"
    );
}

#[test]
fn a_move_takes_along_all_that_belongs_to_a_page() {
    let pages = [
        ("hr/index.md", "zones = ['hr']"),
        ("hr/pay.pdf", ""),
        ("a.md", "ratings = true"),
        ("a.fr.md", ""),
        ("a.ratings/r.md", "score = 4"),
        ("a/b.md", ""),
        ("ab.md", "parents = ['/a']\nlogo = 'hr/pay.pdf'\nslots.side = '[List](/list/)'"),
        ("list/x.md", ""),
    ];
    let site = Site::of_pages(&pages, &[("site.toml", "languages = ['en', 'fr']")]);
    let server = site.serve();
    let reviewer = server.user("rev", "reviewers");
    let moving = |from: &str, to: &str| {
        reviewer.api(
            "POST",
            "changes",
            json!({ "publish": true, "files": [{ "path": from, "move_to": to }] }),
        )
    };
    moving("content/hr/index.md", "content/people/index.md").is(201);
    server.get("/people/pay.pdf").is(303);
    assert_eq!(moving("content/people/pay.pdf", "content/pay.pdf").is(201).json()["state"], "open");
    moving("content/a.md", "content/a/b/a.md").is(422).text().has("inside itself");
    moving("content/a.md", "content/ab.md").is(422).text().has("already");
    moving("content/a.md", "content/new/z.md").is(201);
    moving("content/list", "content/new/list").is(201);
    server.page("/new/z").has("from one rating");
    for (old, new) in [("/fr/a", "/fr/new/z"), ("/a/b", "/new/z/b"), ("/list/", "/new/list/")] {
        assert_eq!(server.get(old).is(301).header("location"), new);
    }
    site.read("content/ab.md")
        .has("parents = ['/new/z']")
        .has("'/people/pay.pdf'")
        .has("[List](/new/list/)");
}

#[test]
fn a_save_into_someone_elses_change_keeps_their_edits() {
    let site = site();
    let server = site.serve();
    let editor = server.user("ed", "editors");
    let reviewer = server.user("rev", "reviewers");
    let change = editor.save("content/a.md", &PAGE.replace("one", "ONE"), json!({}));
    let clashing =
        reviewer.save("content/a.md", &PAGE.replace("one", "1"), json!({ "change": change["id"] }));
    assert_ne!(clashing["id"], change["id"]);
    reviewer.save(
        "content/a.md",
        &PAGE.replace("three", "THREE"),
        json!({ "change": change["id"], "publish": true }),
    );
    site.read("content/a.md").has("ONE").has("THREE");
}

#[test]
fn a_copy_takes_no_address_from_its_original_under_any_spelling() {
    let keys = ["url", "permalink", "path", "Path", "aliases", "redirect_from"];
    let site = Site::with(&[]);
    for (index, key) in keys.iter().enumerate() {
        let page = format!("+++\n{key} = '/old/z{index}'\n+++\nOriginal {index}");
        site.write(&format!("content/z{index}.md"), page);
    }
    let server = site.serve();
    let reviewer = server.user("rev", "reviewers");

    for (index, key) in keys.iter().enumerate() {
        // The copy's name sorts first, so it would win a contest for the address.
        let copy = format!("content/a{index}.md");
        let files = json!([{ "path": format!("content/z{index}.md"), "copy_to": copy }]);
        reviewer.api("POST", "changes", json!({ "files": files, "publish": true })).is(201);

        assert!(!site.read(&copy).contains("/old/"), "{key}");
        let reply = server.get(&format!("/old/z{index}"));
        let page = match reply.status {
            301 => server.page(reply.header("location")),
            _ => reply.is(200).text(),
        };
        page.has(&format!("Original {index}"));
    }
}

#[test]
fn a_new_value_holds_whichever_spelling_the_page_has() {
    let site = Site::with(&[
        ("content/ends.md", "---\nunpublishdate: 2099-01-01\n---\n"),
        ("content/both.md", "---\nexpire_at: 2098-01-01\nunpublishdate: 2099-01-01\n---\n"),
        ("content/starts.md", "---\npubdate: 2001-01-01\n---\n"),
        ("content/leads.md", "---\nredirect_to: https://example.org/old\n---\n"),
        ("content/apart.md", "Text"),
        ("content/apart.md.toml", "unpublishdate = 2099-01-01\n"),
        ("content/zola.md", "+++\n[taxonomies]\ntags = ['old']\n+++\n"),
    ]);
    let server = site.serve();
    let reviewer = server.user("rev", "reviewers");
    let set = |name: &str, attributes: Value| {
        let body = json!({ "attributes": attributes, "publish": true });
        reviewer.api("PATCH", &format!("pages/content/{name}.md"), body).is(201);
    };

    for name in ["ends", "both", "apart"] {
        server.get(&format!("/{name}")).is(200);
        set(name, json!({ "expire_at": "2001-01-01" }));
        server.get(&format!("/{name}")).is(404);
    }
    assert_eq!(site.read("content/ends.md"), "---\nunpublishdate: 2001-01-01\n---\n");
    set("both", json!({ "expire_at": null }));
    server.get("/both").is(200);

    set("starts", json!({ "publish_at": "2099-01-01" }));
    server.get("/starts").is(404);

    set("leads", json!({ "redirect": "https://example.org/new" }));
    assert_eq!(server.get("/leads").is(301).header("location"), "https://example.org/new");

    set("zola", json!({ "tags": ["new"] }));
    assert_eq!(site.read("content/zola.md"), "+++\n[taxonomies]\ntags = ['new']\n+++\n");
}
