//! Files, settings, code, people, import and export.

use super::*;

fn confirm(browser: &Browser) -> &Browser {
    browser.expect_status(403).fill("Your password", PASSWORD).click("Confirm")
}

#[test]
fn files_are_uploaded_renamed_and_deleted() {
    let site = Site::with(&[("content/a.md", "# Oak\n\n![](/photos/oak.png)\n")]);
    let (server, browser) = enter(&site, "rev", "reviewers");
    let file = site.home().join("oak.png");
    std::fs::write(&file, picture(GREEN)).unwrap();
    browser
        .click("Files")
        .press("New folder")
        .fill("Name of the folder", "photos")
        .click("Open it")
        .shows("This folder is empty")
        .audit("files-none");
    browser
        .leave(|it| it.attach("Upload", &file))
        .shows("Published: Upload “oak.png”")
        .wait_for("document.querySelector('.thumbnail img').naturalWidth")
        .audit("files");
    browser.click("oak.png").audit("file").text().between("Where it is used", "\0").has("Oak");
    browser.click("Rename…").fill("Name", "old oak.png").click("Rename");
    site.read("content/a.md").has("![](/photos/old%20oak.png)");
    browser.choose("Select old oak.png").click("Delete…").shows("These pages link").click("Delete");
    server.get("/photos/old%20oak.png").is(404);
}

#[test]
fn settings_layouts_hooks_and_groups_take_the_password() {
    let settings = "# Ours\nname = 'Old'\n\n[access]\ndefault = 'comment' # open\n";
    let site = Site::of_pages(&[("a.md", "")], &[("site.toml", settings)]);
    let (server, browser) = enter(&site, "boss", "admins");
    site.add_user("ed", "editors");
    browser
        .click("Settings")
        .fill("Name", "New")
        .fill("Name of a new field", "phone")
        .fill("Value of a new field", "01632")
        .audit("settings")
        .click("Publish");
    confirm(&browser).shows("Published: Change the settings");
    assert_eq!(
        site.read("site.toml"),
        settings.replace("Old", "New") + "\n[globals]\nphone = \"01632\"\n"
    );

    browser
        .click("Layouts")
        .audit("layouts")
        .click("page.hbs")
        .shows("{{> head}}")
        .audit("editor-code")
        .fill("Text", "{{#if}")
        .click("Publish");
    confirm(&browser)
        .expect_status(422)
        .shows("not valid Handlebars")
        .fill("Text", "Call {{site.globals.phone}}{{region \"r\"}}")
        .click("Publish");
    confirm(&browser)
        .click("Hooks")
        .press("New file")
        .fill("Name of the file", "r.rhai")
        .click("Write it")
        .fill("Text", "fn on_region() { \"!\" }")
        .click("Publish");
    confirm(&browser);
    assert_eq!(server.page("/a"), "Call 01632!");

    browser
        .click("People")
        .audit("people")
        .click("Groups")
        .select("Person", "ed")
        .fill("Group", "staff")
        .click("Add");
    confirm(&browser).audit("groups").click("Take ed out of editors");
    confirm(&browser).click("Access").audit("access").click("Users").click("ed").audit("person");
    assert_eq!(browser.value_of("groups"), "staff");
    browser.open("/_/admin/changes/00000000").expect_status(404).audit("failure");
}

#[test]
fn a_sheet_is_checked_before_it_is_imported() {
    let site = Site::of_pages(&[("a.md", "")], &[]);
    let (server, browser) = enter(&site, "rev", "reviewers");
    let sheet = site.home().join("pages.csv");
    std::fs::write(&sheet, "Name,Parents\nTea,/a\nLost,/nowhere\nBelow,/nowhere/lost\n").unwrap();
    browser
        .click("Import and export")
        .attach("Zip, Excel or CSV file", &sheet)
        .click("Check the file");
    browser.shows("1 added, 1 failed, 1 skipped").shows("/nowhere is missing").audit("import");
    browser.click("Import").click("See the change").click("Publish");
    server.page("/a/tea");
}

#[test]
fn an_export_is_imported_into_another_site() {
    let first = Site::of_pages(&[("é/a.md", "")], &[]);
    let second = Site::with(&[]);
    let zip = first.home().join("site.zip");
    std::fs::write(&zip, first.serve().user("ed", "editors").get("/_/api/v1/export").is(200).bytes)
        .unwrap();
    CommandOutput::of(first.command("python3").args(["-m", "zipfile", "-l"]).arg(&zip), "")
        .ok()
        .has("content/é/a.md");
    let (server, browser) = enter(&second, "rev", "reviewers");
    browser
        .click("Import and export")
        .attach("Zip, Excel or CSV file", &zip)
        .audit("transfer")
        .click("Check the file")
        .shows("1 added")
        .click("Import")
        .click("See the change")
        .shows("Import 1 file")
        .click("Publish");
    server.page("/%C3%A9/a");
}
