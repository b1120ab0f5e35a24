//! Hooks at their limits. The manual's examples try each event.

use crate::support::*;

#[test]
fn a_hook_that_fails_is_a_problem_with_its_line_and_pages_are_served() {
    let site = Site::of_pages(&[("a.md", ""), ("b.md", "")], &[]);
    let server = site.serve();
    let admin = server.user("root", "admins");
    let samples = [
        ("loop {}", "does a loop never end?"),
        ("before_render(page)", "Stack overflow"),
        ("let text = \"x\"; loop { text += text }", "too large"),
        ("open_file(\"/etc/passwd\")", "Function not found"),
    ];
    for (code, why) in samples {
        admin.publish(
            "hooks/bad.rhai",
            &format!("\nfn before_render(page) {{ if page.url == \"/a\" {{ {code} }} }}"),
        );
        server.page("/a").has("Text of a.md");
        server.page("/b").has("Text of b.md");
        admin.problems().has("hooks/bad.rhai:2: `before_render` failed").has(why);
    }
    admin.try_save("hooks/bad.rhai", "import \"x\" as x;", json!({})).is(422);
}

#[test]
fn hooks_reload_and_a_broken_one_gives_way_to_its_last_good_version() {
    let site = Site::of_pages(&[("a.md", "")], &[]);
    let server = site.serve();
    server.page("/a");
    site.write("hooks/a.rhai", "fn on_region(name) { if name == \"top\" { \"Banner\" } }");
    server.wait_for_text("/a", "Banner");
    site.wait_until_clean();
    site.write("hooks/a.rhai", "\nfn on_region(name) {{");
    let admin = server.user("root", "admins");
    wait_until("it is reported", || {
        admin.problems().contains("hooks/a.rhai:2: this is not valid Rhai")
    });
    server.page("/a").has("Banner");
}

#[test]
fn the_starter_hooks_are_useful_as_they_stand() {
    let site = Site::missing();
    let server = site.serve();
    let admin = server.user("root", "admins");
    admin.publish("site.toml", "[globals]\nnotice = 'Closed <today>'");
    admin.publish("content/shop.md", "+++\nredirect = 'https://example.org/'\n+++\n");
    server.page("/about").has("Closed &lt;today&gt;").has("page-id-shop external");

    let held = admin.save("content/a.md", "DO NOT PUBLISH", json!({ "publish": true }));
    text(&held["note"]).has("content/a.md still says DO NOT PUBLISH");
    admin.decide(&held, "merge").is(422).text().has("still says");
    let clone = server.clone_as("dev", "reviewers");
    clone.commit("content/b.md", "DO NOT PUBLISH");
    clone.try_git(&["push", "origin", "main"]).refused().has("content/b.md still says");
    server.get("/a").is(404);
    server.get("/b").is(404);
}

#[test]
fn a_hook_cannot_refuse_its_own_mending() {
    let site = Site::with(&[("hooks/no.rhai", "fn before_publish() { refuse(\"Never.\") }")]);
    let server = site.serve();
    let admin = server.user("root", "admins");
    assert_eq!(admin.save("content/a.md", "A", json!({ "publish": true }))["state"], "open");
    admin.publish("hooks/no.rhai", "");
    admin.publish("content/a.md", "A");
}
