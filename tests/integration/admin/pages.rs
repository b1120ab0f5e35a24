//! The tree, and what is done to its pages.

use super::*;

fn menu(server: &Server) -> String {
    links(server.page("/").between("<ol class=\"nav", "</ol>"))
}

#[test]
fn a_folder_moves_with_its_children_assets_and_links() {
    let files = [
        ("content/shop/tea/index.md", "# Tea\n\n[Assam](assam) and [about](../../about)\n"),
        ("content/shop/tea/assam.md", "# Assam\n\n![Leaf](leaf.png)\n"),
        (
            "content/about.md",
            "# About\n\n[Tea](/shop/tea/#top), ![](shop/tea/leaf.png), `/shop/tea/`\n",
        ),
        ("content/drinks/index.md", "# Drinks\n"),
    ];
    let site = Site::with(&files);
    site.write("content/shop/tea/leaf.png", picture(GREEN));
    let (server, browser) = enter(&site, "rev", "reviewers");
    browser
        .click("Pages")
        .press("Pages inside Shop")
        .press("Pages inside Tea")
        .shows("Assam")
        .press("Actions for Tea")
        .audit("pages-tree");
    browser
        .click("Move…")
        .press("Choose…")
        .press("Drinks")
        .audit("move")
        .click("Move")
        .shows("Published: Move “Tea”");
    site.read("content/about.md")
        .has("[Tea](/drinks/tea/#top), ![](/drinks/tea/leaf.png), `/shop/tea/`");
    site.read("content/drinks/tea/index.md").has("[Assam](assam) and [about](../../about)");
    assert_eq!(server.get("/shop/tea/assam").is(301).header("location"), "/drinks/tea/assam");
    server.get("/shop/tea/leaf.png").is(200);

    browser
        .press("Actions for Drinks")
        .click("Delete…")
        .shows("These pages link or redirect there")
        .shows("About")
        .shows("4 files in all")
        .audit("delete")
        .click("Delete");
    server.get("/drinks/tea/").is(404);
    browser.click("Undo");
    server.page("/drinks/tea/assam");
}

#[test]
fn a_selection_is_one_change_that_can_be_undone() {
    let pages = [("a.md", ""), ("b.md", ""), ("c.md", ""), ("list/x.md", ""), ("list/y.md", "")];
    let site = Site::of_pages(&pages, &[]);
    let (server, browser) = enter(&site, "rev", "reviewers");
    let both = || browser.choose("Select A").choose("Select B").shows("2 selected");
    browser.click("Pages");
    let commits = site.commit_count();
    both().audit("pages-selected").click("Hide").shows("Published: Hide 2 pages");
    assert_eq!((site.commit_count(), &*menu(&server)), (commits + 1, "/c /list/"));
    browser
        .click("List")
        .select("State", "Hidden")
        .click("Search")
        .shows("2 pages")
        .audit("pages-list");
    both().click("Show").shows("No page matches").audit("pages-none").click("Tree");
    both().click("Layout…").select("Layout", "home").click("Apply");
    server.page("/b").has("class=\"landing\"");
    browser.click("Undo");
    server.page("/b").lacks("class=\"landing\"");
    both().click("Move…").fill("To the folder", "/list").click("Move");
    server.page("/list/b");

    browser
        .open("/_/admin/pages?at=/list/")
        .click("Delete all…")
        .fill("Type", "delete")
        .click("Delete")
        .expect_status(422)
        .shows("Type “delete all”");
    browser.fill("Type", "delete all").click("Delete").shows("Published: Delete 4 pages");
    assert_eq!(menu(&server), "/c");
}

#[test]
fn pages_are_made_copied_renamed_and_reordered() {
    let site = Site::of_pages(&[("a.md", "id = 'first'"), ("b.md", ""), ("c.md", "")], &[]);
    let (server, browser) = enter(&site, "rev", "reviewers");
    browser
        .click("Pages")
        .focus("Reorder C")
        .keys("\u{e013}\u{e013}")
        .leave(|it| it.keys("\u{e007}"));
    assert_eq!(menu(&server), "/c /a /b");
    browser
        .wait_for("document.activeElement.ariaLabel == 'Reorder C'")
        .leave(|it| it.drag("Reorder C", "Reorder A", 8));
    assert_eq!(menu(&server), "/a /c /b");

    browser.press("Actions for A").click("Duplicate…").click("Duplicate").shows("A (copy)");
    site.read("content/a-copy.md").has("enabled = false").lacks("first");
    browser
        .press("Actions for B")
        .click("Rename…")
        .fill("Title", "Bees")
        .fill("Slug", "bees")
        .click("Rename");
    server.page("/bees").has("<h1>Bees</h1>");
    browser.click("New folder").fill("Title", "Late news").click("Create");
    browser
        .open("/_/admin/pages?at=/late-news/")
        .shows("no pages in here yet")
        .click("New page")
        .choose("Markdown")
        .fill("Title", "One")
        .fill("Text", "*Hi*")
        .click("Publish");
    site.read("content/late-news/one.md").has("owner = \"rev\"").has("\n*Hi*\n");
}

#[test]
fn a_long_list_is_searched_sorted_and_paged() {
    let site = Site::with(&[]);
    (1..=120).for_each(|number| {
        site.write(
            &format!("content/{number}.md"),
            with_attributes(
                &format!("title = 'Page {number:03}'\ndate = {}-01-01", 1900 + number),
                "",
            ),
        )
    });
    let (_server, browser) = enter(&site, "ed", "editors");
    browser
        .click("Pages")
        .click("List")
        .click("Next")
        .shows("51 to 100 of 120 pages")
        .shows("Page 051")
        .text()
        .lacks("Page 050")
        .lacks("Page 101");
    browser
        .fill("Search pages", "PAGE 11")
        .select("Order", "Newest first")
        .click("Search")
        .shows("11 pages")
        .text()
        .between("Page 119", "\0")
        .has("Page 011");
}
