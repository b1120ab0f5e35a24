//! Pages as spreadsheets, with openpyxl as the other program.

use crate::support::*;

fn site() -> Site {
    let pages = [
        ("index.md", "title = 'Home'"),
        ("shop/index.md", "title = 'Shop'\nname = 'Own field'"),
        (
            "shop/a.md",
            "# Why\ntitle = '=1+1'\nprice = 9.5\ntags = ['x', 'y']\ndate = 2020-01-02\nsizes = [1, 2]\nphone = '007'",
        ),
        ("shop/a/part.md", "draft = true\nog.title = 'Shared'"),
        ("shop/a.fr.md", "title = \"'@un\""),
        ("b.md", "parents = ['/shop/']\nslug = 'bée'\nenabled = true"),
        ("b/index.md", ""),
    ];
    let long = format!("---\r\ntitle: Long\r\n---\r\n{}", "word\r\n".repeat(9000));
    let others = [
        ("site.toml", "languages = ['en', 'fr']"),
        ("content/long.md", &long),
        ("content/doc.html", "<html><title>Doc</title>\r\n\u{b}é"),
    ];
    Site::of_pages(&pages, &others)
}

fn export(site: &Site, name: &str) {
    site.pleach(&["export", site.beside(name).name()]).ok().has("9 pages");
}

fn import_csv(site: &Site, text: impl AsRef<[u8]>, flags: &[&str]) -> CommandOutput {
    std::fs::write(site.home().join("in.csv"), text).unwrap();
    site.import("in.csv", flags)
}

/// What the report says of a row, with single spaces.
fn row(report: &str, number: usize) -> String {
    report
        .between(&format!("row {number}: "), "\n")
        .split_whitespace()
        .collect::<Vec<_>>()
        .join(" ")
}

#[test]
fn an_untouched_export_changes_nothing_even_after_another_program_saves_it() {
    let site = site();
    for name in ["all.xlsx", "all.csv"] {
        export(&site, name);
        site.import(name, &[]).ok().has(": 9 unchanged.").has("Nothing changes");
    }
    let csv = std::fs::read_to_string(site.home().join("all.csv")).unwrap();
    csv.has("\"External ID\",\"Name\",\"Slug\",\"Parents\",\"URL list\",\"Content\"")
        .has("\"'=1+1\"")
        .has("\"field:name\"")
        .has("[left out");
    let kinds = site.python(
        "import openpyxl
book = openpyxl.load_workbook('all.xlsx')
print({cell.data_type for row in book.active for cell in row if cell.value == '=1+1'})
book.save('all.xlsx')",
    );
    assert_eq!(kinds, "{'s'}");
    site.import("all.xlsx", &[]).ok().has(": 9 unchanged.");
    site.pleach(&["export", site.beside("some.csv").name(), "--folder", "/shop"])
        .ok()
        .has("4 pages");
}

#[test]
fn a_changed_workbook_makes_exactly_those_changes() {
    let site = site();
    export(&site, "all.xlsx");
    let before = ["content/shop/a.md", "content/long.md"].map(|path| site.read(path));
    site.python("import openpyxl, datetime
book = openpyxl.load_workbook('all.xlsx')
sheet = book.active
heads = [cell.value for cell in sheet[1]]
def put(id, head, value): next(row for row in sheet if row[0].value == id)[heads.index(head)].value = value
put('shop/a', 'price', 12); put('shop/a', 'tags', 'x, z'); put('shop/a', 'date', datetime.date(2020, 1, 2))
put('long', 'Name', 'Longer')
sheet.append([1001, '=New', None, '/shop/', None, '<p>Hi</p>'])
put(1001, 'enabled', False); put(1001, 'date', datetime.datetime(2021, 2, 3, 4, 5))
sheet.insert_rows(1, 2); sheet['A1'] = 'Our pages'
book.save('all.xlsx')");
    site.import("all.xlsx", &[]).ok().has("1 added, 2 updated, 7 unchanged");
    assert_eq!(
        site.git(&["diff", "--name-only", "HEAD~"]),
        "content/long.md\ncontent/shop/a.md\ncontent/shop/new.html"
    );
    assert_eq!(
        site.read("content/shop/a.md"),
        before[0].replace("9.5", "12").replace("'y'", "'z'")
    );
    assert_eq!(site.read("content/long.md"), before[1].replace("Long", "Longer"));
    site.read("content/shop/new.html")
        .has("id = \"1001\"")
        .has("enabled = false")
        .has("2021-02-03T04:05:00")
        .has("title = \"=New\"");
    site.import("all.xlsx", &[]).ok().has(": 10 unchanged.");
}

#[test]
fn rows_come_in_any_order_and_bad_ones_take_only_their_descendants() {
    let site = Site::of_pages(&[("docs/taken.md", ""), ("other.md", "")], &[]);
    let sheet = "Name,External ID,Parents,URL list,Publish At
Leaf,1,/docs/top/mid; /other,/ignored,
Mid,2,/docs/top/,,
Top,3,,,
Taken,4,,,
Below,5,/docs/taken,,
Lost,6,/nowhere,,
Child,7,/nowhere/lost,,
Self,8,/docs/self,,
Hen,9,/docs/egg,,
Egg,10,/docs/hen,,
Chick,11,/docs/hen,,
Twin,12,,,
Other twin,12,,,
Vague,13,,,03/04/2031
";
    let ran = import_csv(&site, sheet, &["--into", "/docs"]);
    let expected = [
        "Leaf added /docs/top/mid/leaf",
        "Mid added /docs/top/mid",
        "Top added /docs/top",
        "Taken added /docs/taken-2 /docs/taken is taken",
        "Below added /docs/taken-2/below",
        "failed its parent /nowhere is missing",
        "skipped it is below row 7",
        "its own parent",
        "in a cycle",
        "in a cycle",
        "skipped it is below row 10",
        "repeated in row 14",
        "repeated in row 13",
        "not ambiguous",
    ];
    expected
        .iter()
        .enumerate()
        .for_each(|(index, words)| _ = row(&ran.stdout, index + 2).has(words));
    ran.refused().has("7 failed");
    site.read("content/docs/top/mid/leaf.md").has("parents = [\"/other\"]");

    site.write("site.toml", "[import]\non_conflict = 'error'");
    row(&import_csv(&site, "name\nOther", &[]).stdout, 2).has("failed the URL /other is taken");
}

#[test]
fn a_row_moves_its_page_with_those_below_and_leaves_absent_columns_alone() {
    let site = Site::of_pages(
        &[("a.md", "author = 'Ann'\nlabel = 'A'"), ("a/b.md", ""), ("a/c.md", ""), ("d.md", "")],
        &[],
    );
    let server = site.serve();
    let sheet = "External ID,Slug,Parents,Label\nn,new,/d/z/b,\na/c,,/,\na,z,/d,\na/b,,/a,B\n";
    import_csv(&site, sheet, &[]).ok().has("1 added, 3 updated");
    site.read("content/d/z.md").has("author = 'Ann'").lacks("label");
    for (old, new) in [("/a", "/d/z"), ("/a/b", "/d/z/b"), ("/a/c", "/c")] {
        assert_eq!(server.get(old).is(301).header("location"), new);
    }
    server.page("/d/z/b/new");
    import_csv(&site, "id,parents\nd,/d/z/b\n", &[]).stdout.has("in a cycle");
}

#[test]
fn csv_is_read_as_spreadsheets_save_it() {
    let forms: [&[u8]; 4] = [
        b"Price list;;\r\n;;\r\n PRICE ;name;external_id\r\n\r\n4;\"Caf\xe9; th\xe9\";7\r\n;;\r\n",
        "sep=;\nPrice;NAME;External ID\n4;\"Café; thé\";7".as_bytes(),
        "\u{feff}Name\tprice\tid\rCafé; thé\t4\t7\r".as_bytes(),
        &"\u{feff}Name,Price,ID\n\"Café; thé\",4,7\n"
            .encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect::<Vec<_>>(),
    ];
    for form in forms {
        let site = Site::with(&[]);
        import_csv(&site, form, &[]).ok();
        assert_eq!(
            site.read("content/café-thé.md"),
            "+++\nid = \"7\"\nprice = 4\ntitle = \"Café; thé\"\n+++\n"
        );
    }
    let site = Site::with(&[]);
    import_csv(&site, "Name\n\nA\n\"B\nC\n", &[]).refused().has("row 4 is never closed");
    import_csv(&site, "Name,title\nA,B\n", &[]).refused().has("two columns");
    import_csv(&site, "a,b\n1,2\n", &[]).refused().has("header");
    row(&import_csv(&site, "Name,Slug\nA, B,a\n", &[]).stdout, 2).has("more cells than the header");
}

#[test]
fn a_row_is_held_to_its_importers_rights() {
    let rule = "[[access.rules]]\nwho = 'user:sue'\npaths = ['help']\nlevel = 'edit'";
    let site =
        Site::of_pages(&[("help/a.md", ""), ("secret.md", "draft = true")], &[("site.toml", rule)]);
    let server = site.serve();
    let sue = server.user("sue", "staff");
    sue.get("/_/api/v1/export?format=csv").is(200).text().has("help/a").lacks("secret");
    let sheet = "ID,Name,Parents,Zones\nhelp/a,New,,\nsecret,S,,\n,Out,/,\n,Zoned,/help,staff\n";
    let upload = sue.send("POST", "/_/api/v1/uploads", sheet.as_bytes()).is(201).json();
    let answer = sue
        .api("POST", "import", json!({ "upload": upload["upload"], "publish": true }))
        .is(201)
        .json();
    let outcomes =
        answer["report"]["lines"].as_array().unwrap().iter().map(|line| text(&line["outcome"]));
    assert_eq!(
        (outcomes.collect::<Vec<_>>(), text(&answer["state"])),
        (vec!["updated", "failed", "failed", "failed"], "open")
    );
}

#[test]
fn doubtful_sheets_change_nothing_in_silence() {
    let site = Site::of_pages(&[("007.md", "enabled = false\ntitle = '+1'")], &[]);
    import_csv(&site, "ID,enabled,Draft\n007,false,\n", &[]).refused().has("mean enabled");
    import_csv(&site, "Title,Products\nExternal ID,Name,Content\n007,+1\n", &[])
        .ok()
        .has(": 1 unchanged.");
    site.python("import openpyxl
book = openpyxl.Workbook()
book.active.append(['Name', 'The title of a page']); book.active.append(['Slug', 'Its address'])
for row in [['External ID', 'Name', 'Slug'], [7, \"'+1\", 7]]: (book['Data'] if 'Data' in book else book.create_sheet('Data')).append(row)
book.save('two.xlsx')");
    site.import("two.xlsx", &[]).ok().has("“Data”").has(": 1 unchanged.");
}

#[test]
fn an_old_sheet_undoes_no_edit_that_was_made_since() {
    let pages = [("a.md", "price = 1\nenabled = true"), ("b.md", "price = 2"), ("c.md", "")];
    let site = Site::of_pages(&pages, &[]);
    site.pleach(&["export", site.beside("old.csv").name()]).ok();
    site.write("content/a.md", with_attributes("price = 1\nenabled = false", "Newer text"));
    site.remove("content/c.md");
    let report = site.import("old.csv", &[]).ok();
    report.has("Nothing changes");
    row(&report, 2).has("the site's newer Content, enabled is kept");
    row(&report, 4).has("left out its page has been deleted since the export");

    let sheet = std::fs::read_to_string(site.home().join("old.csv")).unwrap();
    import_csv(&site, sheet.has(",1,").replace(",1,", ",5,"), &[]).ok().has("1 updated");
    site.read("content/a.md").has("price = 5\nenabled = false").has("Newer text");
}

#[test]
fn csv_that_has_lost_its_leading_zeros_finds_its_pages() {
    let site = Site::of_pages(&[("p.md", "id = '0042'\nsku = '00123'"), ("007.md", "")], &[]);
    import_csv(&site, "ID,Slug,sku\n42,p,123\n7,7,\n", &[]).ok().has(": 2 unchanged.");
    import_csv(&site, "ID\n007.0\n", &[]).ok().has(": 1 unchanged.");
}

#[test]
fn a_folder_can_be_named_by_its_url_and_a_sheet_stays_out_of_the_site() {
    let site = Site::of_pages(&[("members/index.md", "slug = 'club'\nzones = ['club']")], &[]);
    import_csv(&site, "Name\nMinutes", &["--into", "/club"]).ok().has("/club/minutes");
    site.beside("old").write("a.html", "<a href='/b.html'>B</a>");
    site.beside("old").write("b.html", "B");
    site.import("old", &["--into", "/club/old"]).ok();
    site.read("content/members/old/a.html").has("/club/old/b.html");
    site.serve().get("/club/minutes").is(303);
    let export = |file: &std::path::Path| {
        site.pleach(&["export", file.to_str().unwrap(), "--folder", "/club"])
    };
    export(&site.home().join("club.csv")).ok().has("4 pages");
    export(&site.path("content/club.csv")).refused().has("part of the site itself");
}

#[test]
fn a_sheet_that_takes_a_page_out_of_its_zone_waits_for_an_admin() {
    let pages = [("club.md", "zones = ['club']"), ("club/a.md", ""), ("b.md", "")];
    let server = Site::of_pages(&pages, &[]).serve();
    let reviewer = server.user("rev", "reviewers");
    let sheet = b"ID,Parents,Name\nclub/a,/,A\nb,,New\n";
    let upload = reviewer.send("POST", "/_/api/v1/uploads", sheet).is(201).json();
    let request = json!({ "upload": upload["upload"], "publish": true });
    let answer = reviewer.api("POST", "import", request).is(201).json();
    assert_eq!((text(&answer["state"]), &answer["exposes"]), ("open", &json!(["content/a.md"])));
}

#[test]
fn a_cell_holds_over_a_spelling_that_has_a_column_of_its_own() {
    let site = Site::with(&[
        ("content/a.md", "---\nredirect_to: /c\n---\n"),
        ("content/b.md", "---\nredirect: /c\n---\n"),
        ("content/c.md", "C"),
    ]);
    site.pleach(&["export", site.beside("all.csv").name()]).ok();
    let csv = std::fs::read_to_string(site.home().join("all.csv")).unwrap();
    csv.has("\"redirect\",\"redirect_to\"").has(",\"\",\"/c\",").has(",\"/c\",\"\",\"");

    import_csv(&site, "External ID,redirect\na,https://example.org/\n", &[]).ok();
    assert_eq!(site.read("content/a.md"), "---\nredirect_to: https://example.org/\n---\n");
}

#[test]
fn csv_from_another_country_has_numbers_or_says_why_not() {
    let site = Site::with(&[]);
    let sheet =
        "Name;price;sold;weight;since\nA;7,75;WAHR;1,5;30/3/2031\nB;1.500;FALSCH;;3/4/2031\n";
    import_csv(&site, sheet, &[]).ok().has("2 added");
    site.read("content/a.md").has("price = 7.75\n").has("sold = true").has("weight = 1.5");
    site.read("content/b.md").has("price = 1500\n").has("sold = false").has("2031-04-03");

    let sheet = "ID,Name,price\nb,B,\"2,500\"\n,C,\"2,500\"\n5.01235E+12,D,\n";
    let report = import_csv(&site, sheet, &[]).stdout;
    row(&report, 2).has("failed `price` is 2,500, which could be 2500 or 2.5");
    row(&report, 3).has("added").has("could be 2500 or 2.5").has("stored as text");
    row(&report, 4).has("failed").has("dropped some of its digits");
}

#[test]
fn cells_that_a_spreadsheet_rewrote_stay_and_edits_beside_them_go_in() {
    let pages = [
        ("a.md", "id = '5012345678900'\ndate = 2021-06-07\nean = 5012345678900\npart = '3-4'"),
        ("b.md", "id = '5012345678901'\ndate = 2021-01-02\nean = '5012345678901'\nsold = true"),
        ("c.md", "date = 2021-03-04\nsold = true"),
    ];
    let site = Site::of_pages(&pages, &[]);
    let before = ["content/a.md", "content/b.md", "content/c.md"].map(|path| site.read(path));
    let sheet = "External ID,URL list,date,ean,part,sold
5.01235E+12,/a,6/7/2021,5.01235E+12,4-Mar,
5.01235E+12,/b,1/2/2021,5.01235E+12,,TRUE
c,/c,3/5/2021,,,FALSE
";
    let report = import_csv(&site, sheet, &[]).ok();
    report.has("1 updated, 2 unchanged").has("enter it as text");
    row(&report, 2).has("seems to have rewritten ean, part");
    assert_eq!([site.read("content/a.md"), site.read("content/b.md")], before[..2]);
    assert_eq!(site.read("content/c.md"), before[2].replace("-04", "-05").replace("true", "false"));

    // Alone, a date does not show which comes first, its day or its month.
    let report = import_csv(&site, "ID,date\nc,3/6/2021\n", &[]).stdout;
    row(&report, 2).has("failed").has("could be 2021-06-03 or 2021-03-06");

    site.python("import openpyxl, datetime
book = openpyxl.Workbook()
book.active.append(['External ID', 'part']); book.active.append([5012345678900, datetime.date(2031, 3, 4)])
book.save('date.xlsx')
book.active['B2'] = '4-Mar'
book.save('text.xlsx')");
    site.import("date.xlsx", &[]).ok().has("1 unchanged");
    site.import("text.xlsx", &[]).ok().has("1 updated");
}

#[test]
fn a_sheet_can_be_as_large_as_the_manual_says_and_no_larger() {
    let site = Site::with(&[]);
    import_csv(&site, format!("{}Name\nA\n", "A note\n".repeat(30)), &[]).ok().has("1 added");
    import_csv(&site, format!("Name\n{}", "a,".repeat(20_000)), &[])
        .refused()
        .has("16,384 columns");
    import_csv(&site, format!("Name\n{}", "a\n".repeat(300_000)), &[])
        .refused()
        .has("200,000 rows");
}
