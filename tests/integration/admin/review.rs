//! Reviewing, conflicts and history.

use super::*;

#[test]
fn an_editors_draft_is_reviewed_and_published() {
    let site = Site::of_pages(&[("hours.md", "title = 'Hours'")], &[]);
    let (server, browser) = enter(&site, "ed", "editors");
    let reviewer = server.user("rev", "reviewers");
    browser.click("Pages").click("Hours").text().lacks("Publish");
    browser.fill("Text", "Nine to six.").click("Save draft").shows("Draft saved");
    browser
        .click("Pages")
        .click("Hours")
        .shows("Nine to six.")
        .fill("Text", "Nine to seven. [Map](/map)")
        .click("Send for review")
        .shows("waiting for a reviewer");
    assert_eq!(reviewer.ask("changes?state=all")["total"], 1);
    browser.click("Log out").audit("login").log_in("rev").audit("dashboard");

    browser
        .click("Pages")
        .click("Hours")
        .shows("ed has a change open on this page")
        .click("Edit “Hours”");
    browser
        .shows("the link to /map leads to no published page")
        .fill("Your comment", "Is <b>seven</b> right?")
        .click("Comment")
        .shows("Is <b>seven</b> right?")
        .audit("change");
    let frames = browser
        .run("return [...document.querySelectorAll('iframe')].map((it) => it.getAttribute('src'))");
    server.page(text(&frames[0])).has("Text of hours.md");
    server.page(text(&frames[1])).has("Nine to seven.");
    browser
        .click("Edit")
        .fill("Text", "Nine to eight.")
        .click("Save to this change")
        .text()
        .lacks("/map leads");

    // What is published is what was on the screen.
    reviewer.save(
        "content/extra.md",
        "Slipped in",
        json!({ "change": reviewer.waiting()[0]["id"] }),
    );
    browser
        .click("Publish")
        .expect_status(409)
        .shows("look at it again")
        .shows("Slipped in")
        .click("Publish")
        .shows("Published by rev");
    server.page("/hours").has("Nine to eight.");
}

#[test]
fn visitors_submit_and_rate_and_spam_is_rejected_in_bulk() {
    let site = Site::missing();
    let server = site.serve();
    let browser = Browser::on(&server);
    browser
        .open("/notes/")
        .click("Submit a page")
        .fill("Title", "Hazel")
        .fill("Text", "It bends well.")
        .fill("Your name", "Vi")
        .click("Send for review")
        .shows("Thank you");
    browser
        .open("/notes/pleaching")
        .press("Rate this page")
        .choose("4")
        .fill("A few lines", "Useful.")
        .click("Send for review")
        .shows("waiting for review");
    for title in ["Cheap pills", "Cheap watches"] {
        server
            .post_form("/_/submit", &[("parent", "/notes/"), ("title", title), ("body", "Buy")])
            .is(303);
    }
    site.add_user("rev", "reviewers");
    server.user("ed", "editors").save("content/cheap.md", "Cheap seats", json!({}));

    browser
        .open("/_/admin/changes")
        .log_in("rev")
        .audit("changes")
        .fill("Search changes", "cheap")
        .select("Source", "From visitors")
        .click("Filter");
    browser
        .choose("Select all")
        .fill("Reason", "Spam")
        .click("Reject selected")
        .shows("Rejected 2 changes");
    browser
        .click("Changes")
        .click("Hazel")
        .shows("Submitted by Vi")
        .shows("not on the site yet")
        .click("Publish")
        .click("See it on the site")
        .shows("It bends well.");
    browser
        .click("Changes")
        .click("Rating of How to pleach a hedge")
        .click("Publish")
        .click("See it on the site")
        .shows("4 out of 5, from one rating")
        .audit("ratings");
    browser
        .click("Changes")
        .click("Save content/cheap.md")
        .fill("Reason", "Too short")
        .click("Reject")
        .shows("“Too short”");
    browser.click("Changes").shows("Nothing is waiting").audit("changes-none");
}

#[test]
fn a_conflict_is_settled_piece_by_piece() {
    let page = |words: [&str; 6]| words.join("\n\nsame\n\n") + "\n";
    let site = Site::with(&[("content/a.md", &page(["1", "2", "3", "4", "5", "6"]))]);
    let (server, browser) = enter(&site, "rev", "reviewers");
    browser
        .open("/_/admin/edit?path=content/a.md")
        .fill("Text", &page(["m1", "m2", "m3", "m4", "m5", "6"]));
    server
        .user("other", "reviewers")
        .publish("content/a.md", &page(["t1", "t2", "t3", "t4", "5", "t6"]));
    browser
        .click("Publish")
        .shows("Both versions are safe")
        .click("Choose what to keep")
        .shows("Piece 4 of 4");
    for (index, choice) in ["published", "proposed", "both", "typed"].into_iter().enumerate() {
        browser.run(&format!("document.querySelector('[name=\"piece:{index}:content/a.md\"][value={choice}]').focus()"));
        browser.keys(" ");
    }
    browser
        .fill("The text of piece 4", "new")
        .audit("conflict")
        .click("Save these choices")
        .click("Publish");
    assert_eq!(site.read("content/a.md"), page(["t1", "m2", "t3\nm3", "new", "m5", "t6"]));
}

#[test]
fn versions_are_compared_and_restored_and_a_deleted_page_comes_back() {
    let site = Site::with(&[
        ("content/a.md", "First words\n"),
        ("content/gone.md", "+++\ntitle = 'Gone'\n+++\n"),
        ("content/gone/file.txt", "Kept"),
    ]);
    site.write("content/p.png", picture(GREEN));
    let (server, browser) = enter(&site, "rev", "reviewers");
    let other = server.user("other", "reviewers");
    other.publish("content/a.md", "Second words\n");
    other.publish("content/a.md", "Third words\n");
    browser
        .open("/_/admin/history?path=content/a.md")
        .run("document.getElementsByName('old')[0].selectedIndex = 2");
    browser
        .click("Compare")
        .audit("history-page")
        .text()
        .between("The difference", "Every version")
        .has("First")
        .has("Third")
        .lacks("Second");
    browser.click("Restore…").click("Publish");
    assert_eq!(site.read("content/a.md"), "Second words\n");

    let files = json!([{ "path": "content/gone.md", "delete": true, "recursive": true }, { "path": "content/p.png", "base64": RED }]);
    other
        .api(
            "POST",
            "changes",
            json!({ "title": "Tidy", "base": other.commit(), "publish": true, "files": files }),
        )
        .is(201);
    browser.click("History").audit("history").click("Tidy").wait_for("[...document.querySelectorAll('.pictures img')].filter((it) => it.naturalWidth).length == 2").audit("commit");
    browser
        .click("History")
        .click("Deleted pages")
        .audit("deleted")
        .click("Bring back…")
        .click("Publish");
    assert_eq!(server.page("/gone/file.txt"), "Kept");
    browser.click("History").click("Tidy").click("Undo…").click("Publish");
    assert_eq!(server.get("/p.png").bytes, picture(GREEN));
}

#[test]
fn an_admin_has_to_tick_a_box_before_hidden_pages_become_visible() {
    let pages = [("staff/index.md", "zones = ['staff']"), ("staff/pay.md", "title = 'Pay'")];
    let site = Site::of_pages(&pages, &[]);
    let (server, browser) = enter(&site, "ada", "admins");
    let moving = json!({ "title": "Tidy up", "move_to": "content/pay.md", "publish": true });
    server.user("rev", "reviewers").api("PATCH", "pages/content/staff/pay.md", moving).is(201);

    browser.open("/admin").shows("Shows hidden files").click("Tidy up");
    browser.shows("Pay (content/pay.md) would be visible to everyone").audit("exposure");
    assert_eq!(browser.run("return document.forms.decision.checkValidity()"), false);
    browser.choose("Yes, make this file visible").click("Publish").shows("Published by ada");
    server.page("/pay");
}
