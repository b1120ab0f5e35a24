//! Nothing that was typed is lost, and nothing is published that was not meant to be.

use super::*;

const TAB: &str = "\u{e004}";

fn paste_picture(browser: &Browser) {
    browser.paste(&format!("data.items.add(new File([Uint8Array.from(atob('{RED}'), (c) => c.charCodeAt())], 'chart.png', {{ type: 'image/png' }}))"));
    browser.wait_for("document.querySelector('.jodit-wysiwyg img')?.naturalWidth");
}

#[test]
fn work_that_was_added_to_a_change_meanwhile_is_not_published_unseen() {
    let server = Site::of_pages(&[("a.md", "")], &[]).serve();
    let editor = server.user("ed", "editors");
    let reviewer = server.user("rev", "reviewers");
    let change = editor.save("content/a.md", "Seen", json!({}));
    editor.save("content/unseen.html", "<script>1</script>", json!({ "change": change["id"] }));
    let options = json!({ "change": change["id"], "base": change["head"], "publish": true });
    let held = reviewer.save("content/a.md", "Mended", options);
    assert_eq!(held["state"], "open");
    server.get("/unseen").is(404);
    let draft = json!({ "change": change["id"], "base": held["head"], "draft": true });
    assert_eq!(reviewer.save("content/a.md", "Mended again", draft)["state"], "open");
}

#[test]
fn a_new_pages_picture_is_in_its_zone_whatever_it_is_called_later() {
    let site = Site::of_pages(&[("a.md", "")], &[]);
    let (server, browser) = enter(&site, "boss", "admins");
    browser.click("New page").add("Text", "See ");
    paste_picture(&browser);
    browser
        .fill("Title", "Salaries")
        .tab("Settings")
        .fill("Only for these groups", "staff")
        .click("Publish");
    let link = site.read("content/salaries.html").between("src=\"", "\"").to_owned();
    link.has("/salaries/chart-");
    server.get(&link).is(303);
}

#[test]
fn a_page_that_is_brought_back_is_in_its_zone_again() {
    let site = Site::of_pages(
        &[("g/index.md", "zones = ['staff']"), ("g/c.md", "title = 'Child'"), ("a.md", "")],
        &[],
    );
    let (server, browser) = enter(&site, "boss", "admins");
    browser.open("/_/admin/act?action=delete&path=content/g/index.md").click("Delete");
    let reviewer = server.user("rev", "reviewers");
    let earlier = site.git(&["rev-parse", "HEAD~"]);
    let restore = json!({ "commit": earlier.trim(), "publish": true });
    let alone = reviewer.api("POST", "history/content/g/c.md", restore).is(201).json();
    assert_eq!((text(&alone["state"]), &alone["exposes"]), ("open", &json!(["content/g/c.md"])));
    browser.open("/_/admin/history/deleted").shows("Child").click("Bring back…").click("Publish");
    server.get("/g/c").is(303);
}

#[test]
fn a_translation_is_renamed_by_its_slug_and_stays_one() {
    let pages =
        [("h.md", "enabled = false"), ("h.fr.md", "title = 'Caché'"), ("a.md", "title = 'A'")];
    let site = Site::of_pages(&pages, &[("site.toml", "languages = ['en', 'fr']")]);
    let (server, browser) = enter(&site, "rev", "reviewers");
    browser
        .open("/_/admin/act?action=rename&path=content/h.fr.md")
        .fill("Slug", "cache")
        .click("Rename");
    site.read("content/h.fr.md").has("slug = \"cache\"");
    server.get("/cache").is(404);
    browser.open("/_/admin/act?action=rename&path=content/a.md").fill("Slug", ".a").click("Rename");
    browser.expect_status(422).shows("no dot at its start").fill("Slug", "s.fr").click("Rename");
    server.page("/s.fr").has("Text of a.md");
}

#[test]
fn an_edit_follows_a_short_page_that_was_renamed_meanwhile() {
    let site = Site::with(&[("content/w.md", "# W\n\nOne\n\nTwo\n")]);
    let server = site.serve();
    let editor = server.user("ed", "editors");
    let admin = server.user("boss", "admins");
    let change = editor.save("content/w.md", "# W\n\nOne\n\nThree\n", json!({}));
    admin
        .api("PATCH", "pages/content/w.md", json!({ "move_to": "content/w2.md", "publish": true }))
        .is(201);
    admin.decide(&change, "merge").is(200);
    server.page("/w2").has("Three");
    server.get("/w").is(301);
}

#[test]
fn the_visual_editor_keeps_a_page_with_a_component_and_fills_a_table_by_tabs() {
    let source = "<p CLASS=a>caf&eacute; 10&nbsp;<i>kg</i></p>\n<pleach-component name=\"toc\"></pleach-component>\n<p>Last</p>\n";
    let site = Site::with(&[("content/a.html", source)]);
    let (_server, browser) = enter(&site, "rev", "reviewers");
    browser.open("/_/admin/edit?path=content/a.html").add("Text", "ing").click("Publish");
    assert_eq!(site.read("content/a.html"), source.replace("Last", "Lasting"));
    browser
        .add("Text", "\u{e007}")
        .press("Table")
        .keys("One")
        .keys(TAB)
        .keys("Two")
        .click("Publish");
    site.read("content/a.html").has("<th>One</th><th>Two</th>");
}

#[test]
fn typing_stays_with_the_version_that_it_was_typed_into() {
    let site = Site::of_pages(&[("a.md", ""), ("taken.md", "")], &[]);
    let (server, browser) = enter(&site, "rev", "reviewers");
    browser.open("/_/admin/edit?path=content/a.md").fill("Text", "Abandoned");
    let change = server.user("ed", "editors").save("content/a.md", "Proposed", json!({}));
    browser.open(&format!("/_/admin/edit?path=content/a.md&change={}", text(&change["id"])));
    browser.shows("in another version of this page").shows("Proposed");
    assert_eq!(browser.value_of("change"), text(&change["id"]));

    browser.open("/_/admin/new?format=md").fill("Title", "Taken").fill("Text", "Hard work");
    browser.click("Publish").expect_status(422).shows("already a page");
    browser
        .open("/_/admin/act?action=rename&path=content/taken.md&back=/_/admin/pages")
        .fill("Slug", "other")
        .click("Rename");
    browser.open("/_/admin/new?format=md").shows("Hard work");
}

#[test]
fn a_draft_that_moves_its_page_is_gone_on_with() {
    let zola = "title = 'Z'\n[taxonomies]\ntags = ['x, y']";
    let site = Site::of_pages(&[("a.md", zola)], &[]);
    let (_server, browser) = enter(&site, "rev", "reviewers");
    let address = "/_/admin/edit?path=content/a.md";
    browser
        .open(address)
        .fill("Text", "Drafted")
        .tab("Settings")
        .fill("Slug", "b")
        .add("Tags", ", z")
        .click("Save draft");
    browser.open("/_/admin/pages").shows("Drafts").open(address).shows("Drafted").click("Publish");
    site.read("content/b.md").has("[taxonomies]\ntags = ['x, y', 'z']");
}

#[test]
fn ctrl_s_saves_while_the_typing_goes_on_and_leaves_a_change_in_review() {
    let site = Site::of_pages(&[("a.md", "")], &[]);
    let (server, browser) = enter(&site, "ed", "editors");
    let reviewer = server.user("rev", "reviewers");
    browser.open("/_/admin/new?format=md").fill("Title", "Note").add("Text", "Before");
    browser.keys("^s").keys(" and after").shows("See the change");
    browser.keys(" too").keys("^s").shows("Saved.").audit("saved-by-key").click("Send for review");
    let [change] = &reviewer.ask("changes?state=all")["changes"].as_array().unwrap().clone()[..]
    else {
        panic!("there should be one change");
    };
    text(&reviewer.reread(change)["diff"]).has("Before and after too").has("owner");

    browser
        .click("Edit")
        .shows("Take back as a draft")
        .add("Text", "More")
        .keys("^s")
        .shows("Saved.");
    let change = reviewer.reread(change);
    text(&change["diff"]).has("More");
    assert_eq!(change["state"], "open");
    browser.leave(|browser| {
        browser.open(&format!("/_/admin/edit?path=content/note.md&change={}", text(&change["id"])))
    });
    browser.text().lacks("not yet saved");
}

#[test]
fn a_double_click_makes_one_change() {
    let site = Site::of_pages(&[("a.md", "")], &[]);
    let (_server, browser) = enter(&site, "ed", "editors");
    browser.open("/_/admin/new?format=md").fill("Title", "Note");
    let sent = browser.run(
        "let sent = 0;
        addEventListener('submit', (event) => { sent += !event.defaultPrevented; event.preventDefault() });
        const button = document.querySelector('[value=review]');
        button.click(); button.click();
        return sent",
    );
    assert_eq!(sent, 1);
}

#[test]
fn typing_outlives_a_save_in_another_tab_and_is_merged_once_its_change_is_published() {
    let site = Site::with(&[("content/a.md", "One\n\nTwo\n\nThree\n")]);
    let (server, browser) = enter(&site, "ed", "editors");
    let reviewer = server.user("rev", "reviewers");
    let address = "/_/admin/edit?path=content/a.md";
    browser.open(address).fill("Text", "Uno\n\nTwo\n\nThree\n").click("Send for review");
    browser.click("Edit").add("Text", "Four");
    // What another tab does once it has saved.
    browser.run("localStorage.clear()");
    browser.open(address).shows("not yet saved, is back").open("/_/admin");

    reviewer.decide(&reviewer.waiting()[0], "merge").is(200);
    reviewer.publish("content/a.md", "Eins\n\nTwo\n\nThree\n");
    browser.open(address).click("Use it in place of this").click("Send for review");
    reviewer.decide(&reviewer.waiting()[0], "merge").is(200);
    assert_eq!(site.read("content/a.md"), "Eins\n\nTwo\n\nThree\nFour");
}

#[test]
fn what_is_pasted_keeps_its_lines_its_lists_and_its_meaning() {
    let site = Site::of_pages(&[("a.md", "")], &[]);
    let (_server, browser) = enter(&site, "rev", "reviewers");
    let item = |level: u8, bullet: &str, words: &str| {
        format!(
            "<p style='mso-list:l0 level{level} lfo1'><![if !supportLists]><span style='mso-list:Ignore'>{bullet}&nbsp;</span><![endif]>{words}</p>"
        )
    };
    let html = [
        "<div>Room 12</div><div>34 High Street</div>",
        "<p><span style='text-decoration:line-through'>20</span> <span style='font-weight:700'>10</span><span style='vertical-align:super'>2</span></p>",
        "<pre><div>a</div><div>b</div></pre>",
        &item(1, "·", "One"),
        &item(2, "a.", "Below"),
        &item(1, "·", "Two"),
        "<p>End<img src='file:///C:/clip.png'></p>",
    ];
    browser.click("New page").fill("Title", "Pasted").add("Text", "");
    browser.paste(&format!("data.setData('text/html', {})", json!(html.concat())));
    browser.shows("Pictures did not come").click("Publish");
    site.read("content/pasted.html").has("<pre>a\nb</pre>");
    site.read("content/pasted.html")
        .replace('\n', "")
        .has("<p>Room 12</p><p>34 High Street</p>")
        .has("<s>20</s> <strong>10</strong><sup>2</sup>")
        .has("<ul><li>One<ol><li>Below</li></ol></li><li>Two</li></ul>")
        .lacks("file:");
}

#[test]
fn a_draft_stays_with_its_page_through_a_move_and_a_rejection_reaches_its_author() {
    let site = Site::of_pages(&[("a.md", "title = 'A'")], &[]);
    let (server, browser) = enter(&site, "ed", "editors");
    let reviewer = server.user("rev", "reviewers");
    browser.open("/_/admin/edit?path=content/a.md").fill("Text", "Drafted").click("Save draft");
    reviewer
        .api("PATCH", "pages/content/a.md", json!({ "move_to": "content/é.md", "publish": true }))
        .is(201);
    browser.open("/_/admin/pages").shows("/é");
    browser.open("/_/admin/edit?path=content/é.md").shows("Drafted").click("Send for review");
    browser.shows("has moved to content/é.md").audit("change-moved");
    text(&browser.run("return document.querySelector('iframe').src")).has("/%C3%A9");

    let review = Browser::on(&server);
    review.open(text(&reviewer.waiting()[0]["review_url"])).log_in("rev");
    review.fill("Your comment", "Too short").click("Reject").shows("Too short");
    browser.open("/_/admin").shows("Sent back to you").audit("dashboard-rejected");
}

#[test]
fn what_cannot_be_done_as_asked_says_why() {
    let pages =
        [("index.md", ""), ("a.md", "home = true"), ("shop.md", "draft = true"), ("shop/b.md", "")];
    let site = Site::of_pages(&pages, &[]);
    let (server, browser) = enter(&site, "rev", "reviewers");
    browser
        .open("/_/admin/pages")
        .shows("Not shown while another page is the home page")
        .audit("other-home");
    let member = server.log_in("rev", PASSWORD);
    let show = [("action", "enable"), ("path", "content/shop/b.md")];
    member.post_form("/_/admin/act", &show).text().has("inside “Shop”, which is hidden");
    let field = [("path", "content/a.md"), ("pair_name", "Title"), ("pair_value", "Dr")];
    member.post_form("/_/admin/edit", &field).is(422).text().has("another name");
}

#[test]
fn ctrl_s_undoes_nobodys_edit_and_keeps_a_new_pages_pictures_in_its_zone() {
    let site = Site::of_pages(
        &[("staff/index.md", "zones = ['staff']")],
        &[("content/a.md", "Price 10\n\nOne\n\nEnd")],
    );
    let (server, browser) = enter(&site, "boss", "admins");
    browser.open("/_/admin/edit?path=content/a.md").add("Text", "ing");
    server.user("rev", "reviewers").publish("content/a.md", "Price 99\n\nOne\n\nEnd");
    browser.leave(|browser| browser.keys("^s")).add("Text", "s").click("Publish");
    assert_eq!(site.read("content/a.md"), "Price 99\n\nOne\n\nEndings");

    browser.open("/_/admin/new?path=content/staff").fill("Title", "Pay").add("Text", "See ");
    browser.keys("^s").shows("Saved.");
    paste_picture(&browser);
    browser.click("Publish");
    site.read("content/staff/pay.html").has("/staff/pay/chart-");
}
