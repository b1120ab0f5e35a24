//! Writing.

use super::*;

const ENTER: &str = "\u{e007}";
const PREVIEW: &str = "document.querySelector('.live iframe').contentDocument";

#[test]
fn the_first_administrator_writes_in_the_visual_editor_with_images() {
    let site = Site::missing();
    let mut server = site.serve();
    let link = server.next_line();
    let browser = Browser::on(&server);
    browser.open(link.split_once(&server.origin).unwrap().1).audit("setup");
    browser
        .fill("User name", "boss")
        .fill("Password", PASSWORD)
        .click("Create the account")
        .audit("dashboard-new");

    browser
        .click("New page")
        .fill("Title", "Opening hours")
        .add("Text", "When")
        .press("Heading")
        .keys(ENTER)
        .keys("Nine to ")
        .press("Bold")
        .keys("five")
        .press("Bold")
        .keys(ENTER);
    browser
        .press("Link")
        .fill("Search", "about this")
        .audit("picker")
        .press("About this site")
        .wait_for("!document.querySelector('dialog')")
        .keys(ENTER);
    std::fs::write(site.home().join("Shop Front.png"), picture(GREEN)).unwrap();
    browser
        .press("Image")
        .attach("Or upload one", &site.home().join("Shop Front.png"))
        .fill("What it shows", "The shop")
        .press("Insert");
    browser.wait_for("document.querySelector('.jodit-wysiwyg img')?.naturalWidth");
    browser.paste(&format!("data.items.add(new File([Uint8Array.from(atob('{RED}'), (c) => c.charCodeAt())], 'image.png', {{ type: 'image/png' }}))"));
    browser.wait_for(&format!("{PREVIEW}.querySelectorAll('.prose img')[1]?.naturalWidth"));
    browser.paste("data.setData('text/html', '<p style=\"color:red\" onclick=\"1\"><span>Pasted</span><script>1</script></p>')");
    browser.audit("editor-visual").click("Publish").shows("Published: Add “Opening hours”");

    let page = site.read("content/opening-hours.html");
    page.has("<h2>When</h2>\n<p>Nine to <strong>five</strong></p>\n")
        .has("<a href=\"/about\">About this site</a>")
        .has("alt=\"The shop\"")
        .has("Pasted")
        .lacks("color")
        .lacks("script");
    let served = server.page("/opening-hours");
    let sources: Vec<_> = served
        .split("src=\"/opening-hours/")
        .skip(1)
        .map(|rest| rest.split('"').next().unwrap())
        .collect();
    assert!(sources.len() == 2 && sources[0].starts_with("shop-front-"), "{sources:?}");
    assert_eq!(server.get(&format!("/opening-hours/{}", sources[1])).is(200).bytes, picture(RED));
    browser.wait_for("document.querySelector('.jodit-wysiwyg img')?.naturalWidth");
}

#[test]
fn the_visual_editor_keeps_untouched_markup_or_says_that_it_cannot() {
    let odd = "<DIV CLASS='x'>\r\n  <P>Caf&eacute; &copy; 2031<BR/>\r\n  open</P>\r\n  <!-- why -->\r\n  <p>Last</p>\r\n</DIV>\r\n";
    let site = Site::with(&[
        ("content/odd.html", odd),
        ("content/code.html", "<b onclick=alert(1)>Hi</b>"),
        ("content/form.html", "<form><input></form>"),
    ]);
    let (_server, browser) = enter(&site, "rev", "reviewers");
    browser
        .open("/_/admin/edit?path=content/odd.html")
        .add("Text", "ing")
        .press("Code")
        .shows("<DIV CLASS='x'>")
        .click("Publish");
    assert_eq!(site.read("content/odd.html"), odd.replace("Last", "Lasting"));

    browser
        .open("/_/admin/edit?path=content/form.html")
        .shows("The visual editor cannot keep this text’s <form>")
        .shows("<form><input></form>");
    browser
        .open("/_/admin/edit?path=content/code.html")
        .shows("cannot keep the code in this text’s tags");
}

#[test]
fn a_save_changes_only_what_was_changed() {
    let toml = "+++\n# Why\ntitle = 'Unix'\ndate = 2020-01-02\ntags = 'a, b'\nprice = 1.50\nog.image = '/_/theme/icon.svg'\n[extra]\nx = 1\n+++\n\n\n  indented <b>&amp;</b>\n\nlast\n";
    let yaml = "---\r\n# Why\r\nTitle:   \"Windows\"\r\ndraft: no # kept\r\ndescription: |\r\n  Two\r\n  lines\r\nweight: '3'\r\n---\r\nlast\r\n";
    let site = Site::with(&[
        ("content/toml.md", toml),
        ("content/yaml.md", yaml),
        ("content/bare.hbs", "\n<h1>last</h1>\n"),
    ]);
    let (_server, browser) = enter(&site, "rev", "reviewers");
    for path in ["content/toml.md", "content/yaml.md", "content/bare.hbs"] {
        let before = site.read(path);
        browser
            .open(&format!("/_/admin/edit?path={path}"))
            .click("Publish")
            .shows("Nothing has changed");
        browser.fill("Text", &browser.value_of("text").replace("last", "final")).click("Publish");
        assert_eq!(site.read(path), before.replace("last", "final"));
    }
    browser
        .open("/_/admin/edit?path=content/yaml.md")
        .tab("Settings")
        .choose("Shown on the site")
        .fill("Author", "Ann")
        .click("Publish");
    assert_eq!(
        site.read("content/yaml.md"),
        yaml.replace("last", "final")
            .replace("draft: no", "draft: true")
            .replace("'3'\r\n", "'3'\r\nauthor: Ann\r\n")
    );
}

#[test]
fn settings_and_the_head_have_their_fields() {
    let pages = [
        ("old-home.md", "home = true"),
        ("shop/index.md", "keywords = ['tea']"),
        ("shop/a.md", "title = 'Assam'\ngone = 1"),
        ("b.md", "redirect = '/shop/a'"),
    ];
    let site = Site::of_pages(
        &pages,
        &[("site.toml", "name = 'Leaf'\nkeywords = ['drinks']\ntimezone = 'Asia/Tokyo'")],
    );
    let (server, browser) = enter(&site, "boss", "admins");
    browser
        .open("/_/admin/edit?path=content/shop/a.md")
        .tab("SEO")
        .shows("It also inherits: tea, drinks")
        .shows("Assam :: Leaf");
    browser
        .fill("Description", "Malty")
        .shows("Malty")
        .fill("Shared title", "Strong")
        .audit("editor-seo");
    browser
        .tab("Settings")
        .fill("Slug", "assam")
        .fill("Tags", "black, india")
        .press("Remove this field")
        .fill("Name of a new field", "price")
        .fill("Value of a new field", "4");
    browser.audit("editor-settings").click("Publish");
    site.read("content/shop/assam.md")
        .has("tags = [\"black\", \"india\"]")
        .has("price = 4")
        .has("og = { title = \"Strong\" }")
        .lacks("gone");
    assert_eq!(server.get("/shop/a").is(301).header("location"), "/shop/assam");
    site.read("content/b.md").has("redirect = '/shop/assam'");

    browser.tab("Settings").choose("This is the home page").click("Publish");
    server.page("/").has("Text of shop/a.md");
    site.read("content/old-home.md").lacks("home = ");

    browser
        .open("/_/admin/edit?path=content/old-home.md")
        .run("document.getElementById('set:publish_at').value = '2999-03-30T09:00'");
    browser.click("Publish").click("Dashboard").shows("Appears on 30 March 2999 at 09:00 JST");
}

#[test]
fn slots_have_their_controls_with_tabs_inside_tabs() {
    let layout = r#"<!doctype html><title>T</title><link rel="icon" href="data:,">{{{content}}}{{slot "side" label="Sidebar"}}{{slot "extras" editor="widgets"}}{{slot "hero" editor="image"}}"#;
    let site =
        Site::of_pages(&[("a.md", ""), ("b.md", "title = 'Bee'")], &[("layouts/page.hbs", layout)]);
    site.write("content/green.png", picture(GREEN));
    let (server, browser) = enter(&site, "rev", "reviewers");
    browser
        .open("/_/admin/edit?path=content/a.md")
        .fill("Sidebar", "*Deep*")
        .select("Editor for Sidebar", "Tabs")
        .fill("Title of the tab", "Outer");
    browser
        .select("Editor for Content of the tab", "Tabs")
        .press("Add a widget")
        .press("list")
        .fill("parent", "/");
    browser.press("Choose…").press("green.png").wait_for(&format!(
        "{PREVIEW}.querySelector('.widget-list') && {PREVIEW}.querySelector('img')?.naturalWidth"
    ));
    browser.audit("editor-slots").click("Publish");
    site.read("content/a.md").has("[[slots.side.value.value]]").has("hero = \"/green.png\"");
    let page = server.page("/a");
    page.between("<summary>Outer</summary>", "\0")
        .has("class=\"tabs\"")
        .has("<em>Deep</em>")
        .has("Bee")
        .has("<img src=\"/green.png\"");
    browser.click("Publish").shows("Nothing has changed");
}

#[test]
fn typing_survives_a_reload_a_failed_save_and_an_ended_login() {
    let site = Site::of_pages(&[("a.md", "author = 'Ann'\nweight = 1\nlabel = 'A'")], &[]);
    let (server, browser) = enter(&site, "rev", "reviewers");
    let address = "/_/admin/edit?path=content/a.md";
    browser
        .open(address)
        .fill("Text", "My **work**")
        .wait_for(&format!("{PREVIEW}.querySelector('.prose strong')"))
        .audit("editor-markdown");
    browser
        .tab("Settings")
        .fill("Name of a new field", "colour")
        .fill("Value of a new field", "green")
        .fill("Slug", "x/y");
    server
        .user("other", "reviewers")
        .publish("content/a.md", &site.read("content/a.md").replace("Ann", "Other"));

    browser.open(address).shows("not yet saved, is back").shows("My **work**");
    browser
        .click("Publish")
        .expect_status(422)
        .shows("a slug with no slash")
        .shows("My **work**")
        .audit("editor-failed");
    browser.tab("Settings").fill("Slug", "a");
    site.pleach(&["user", "passwd", "rev", "--password-stdin"]).ok();
    browser
        .click("Save draft")
        .shows("You have been logged out")
        .expect_status(401)
        .audit("logged-out");
    browser
        .fill("User name", "rev")
        .fill("Your password", PASSWORD)
        .click("Confirm")
        .shows("Draft saved")
        .shows("My **work**");
    assert_eq!(browser.run("return localStorage.length"), 0);
    browser.open(address).text().lacks("is back");
    browser.click("Publish");
    site.read("content/a.md").has("colour = \"green\"").has("Other").has("My **work**");
}

#[test]
fn an_editor_has_a_bar_on_the_site_and_edits_in_place() {
    let site = Site::missing();
    let (server, browser) = enter(&site, "rev", "reviewers");
    server.user("ed", "editors").save("content/waits.md", "Waits", json!({}));
    server.page("/about").lacks("pleach-bar");
    browser
        .open("/about")
        .shows("Changes 1")
        .audit("bar")
        .click("Edit in place")
        .press("Edit the text")
        .add("Text", "Added here.");
    browser.press("Edit “Below the text”").fill("Below the text", "*Beneath*").audit("in-place");
    browser.open("/about?pleach=edit").shows("*Beneath*").press("Save draft").shows("Draft saved");
    server.page("/about").lacks("Added here");
    browser.click("Publish").shows("Added here.");
    server.page("/about").has("<em>Beneath</em>");
    browser.click("History").shows("Edit “About this site”");
}

#[test]
fn what_is_typed_over_a_number_or_a_flag_stays_one() {
    let page =
        "+++\ncode = \"1.5\"\ncount = 3\nnote = 4\nprice = 12.5\nsold = true\nwidth = 2.5\n+++\n";
    let site = Site::with(&[("content/a.md", page)]);
    let server = site.serve();
    let base = server.user("rev", "reviewers").commit();

    let mut form = vec![("path", "content/a.md"), ("base", &base), ("action", "publish")];
    for (name, value) in [
        ("code", "1.50"),
        ("count", " 1e3"),
        ("note", "soon"),
        ("price", "12.50"),
        ("sold", "No"),
        ("width", "3,50"),
    ] {
        form.extend([("pair_name", name), ("pair_value", value)]);
    }
    server.log_in("rev", PASSWORD).post_form("/_/admin/edit", &form).is(303);

    assert_eq!(
        site.read("content/a.md"),
        "+++\ncode = \"1.50\"\ncount = 1000\nnote = \"soon\"\nprice = 12.5\nsold = false\nwidth = 3.5\n+++\n"
    );
}
