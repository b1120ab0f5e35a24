//! The admin and the submission form, in a real browser.

use crate::support::*;

#[test]
fn people_who_know_no_git_write_and_review() {
    let site = Site::missing();
    let mut server = site.serve();
    let link = server.next_line();
    let browser = Browser::on(&server);
    browser
        .open(link.split_once(&server.origin).unwrap().1)
        .fill("User name", "boss")
        .fill("Password", PASSWORD)
        .click("Create the account");
    browser
        .click("New page")
        .fill("Title", "Opening hours")
        .fill("Text", "Nine to five.")
        .click("Publish")
        .text()
        .has("Published by boss");
    browser.click("See it on the site").text().has("Nine to five.");
    browser.open("/admin").click("Log out");

    browser
        .open("/notes/")
        .click("Submit a page")
        .fill("Title", "Hazel")
        .fill("Text", "It bends well.")
        .fill("Your name", "Vi");
    browser.click("Send for review").text().has("Thank you");

    site.add_user("ed", "editors");
    browser.open("/admin").log_in("ed").click("Opening hours").text().lacks("Publish");
    browser.fill("Text", "Nine to six.").click("Save draft").text().has("This is a draft");
    browser
        .click("Edit")
        .fill("Text", "Nine to seven.")
        .click("Send for review")
        .text()
        .has("waiting for a reviewer");
    browser.click("Log out");
    server.page("/opening-hours").has("five");

    browser
        .open("/_/admin/changes")
        .log_in("boss")
        .click("Edit “Opening hours”")
        .text()
        .has("Nine to five.")
        .has("Nine to seven.");
    let preview = browser.run("return document.querySelector('iframe').getAttribute('src')");
    server.page(text(&preview)).has("Nine to seven.");
    browser
        .click("Publish")
        .click("Changes")
        .click("Hazel")
        .text()
        .has("Submitted by Vi")
        .has("It bends well.");
    browser.fill("Reason", "Too short").click("Reject").text().has("Too short");
    server.page("/opening-hours").has("seven");
    server.get("/notes/hazel").is(404);
    assert_eq!(browser.errors(), json!([]));
}

#[test]
fn a_form_keeps_line_ends_and_everything_else_that_was_not_typed() {
    let lf = "+++\n# Why\ntitle = 'Unix'\n+++\n\n\n  indented <b>&amp;\n\nlast\n";
    let site = Site::with(&[
        ("content/lf.md", lf),
        ("content/crlf.md", &lf.replace("Unix", "Windows").replace('\n', "\r\n")),
        ("content/bare.html", "\n<h1>Bare</h1>\n</textarea>"),
    ]);
    let server = site.serve();
    site.add_user("rev", "reviewers");
    let browser = Browser::on(&server);
    browser.open("/admin").log_in("rev");
    for (title, path) in
        [("Unix", "content/lf.md"), ("Windows", "content/crlf.md"), ("Bare", "content/bare.html")]
    {
        let before = site.read(path);
        browser.open("/admin").click(title).click("Publish").text().has("Nothing has changed");
        let typed = browser.value_of("Text").replace("last", "final").replace("Bare", "Plain");
        browser.fill("Text", &typed).click("Publish");
        assert_eq!(site.read(path), before.replace("last", "final").replace("Bare", "Plain"));
    }

    // Neither a mistake nor an ended login costs what was typed.
    browser
        .open("/admin")
        .click("Unix")
        .click("Edit the whole file")
        .fill("Text", "+++\ndraft = perhaps\n+++\nMy work")
        .click("Publish");
    browser.text().has("content/lf.md:2:");
    site.pleach(&["user", "passwd", "rev", "--password-stdin"]).ok();
    browser.click("Save draft").text().has("logged out");
    browser.value_of("Text").has("My work");
}

#[test]
fn a_conflict_is_settled_in_the_browser() {
    let page = "one\n\ntwo\n\nthree\n\nfour\n\nfive\n";
    let site = Site::with(&[("content/a.md", page)]);
    let server = site.serve();
    let reviewer = server.user("rev", "reviewers");
    let browser = Browser::on(&server);
    browser.open("/admin").log_in("rev");
    let choices = [
        ("What is on the site", "ONE theirs FIVE"),
        ("What is proposed", "ONE mine FIVE"),
        ("Something else", "ONE both FIVE"),
    ];
    for (choice, expected) in choices {
        browser
            .open("/_/admin/edit?path=content/a.md")
            .fill("Text", &page.replace("three", "mine").replace("five", "FIVE"));
        reviewer.publish("content/a.md", &page.replace("three", "theirs").replace("one", "ONE"));
        browser.click("Publish").text().has("Both versions are safe");
        server.page("/a").has("theirs").lacks("FIVE");
        browser.click("Choose what to keep").choose(choice);
        if choice == "Something else" {
            browser.fill("The text of", &browser.value_of("The text of").replace("mine", "both"));
        }
        browser.click("Save these choices").click("Publish");
        let words: Vec<_> =
            site.read("content/a.md").split_whitespace().step_by(2).map(str::to_owned).collect();
        assert_eq!(words.join(" "), expected);
        reviewer.publish("content/a.md", page);
    }
}
