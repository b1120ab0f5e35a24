//! Lists and their filters, which are the same in the helper, the search page and the API.

use crate::support::*;

const PAGES: [(&str, &str); 5] = [
    (
        "shop/a.md",
        "title = 'Ash pole'\nauthor = 'Ann'\ntags = ['Wood', 'long']\ndate = 2020-01-02T15:00:00\nprice = 10\n'Item Colour' = 'Grün'\nratings = true",
    ),
    (
        "shop/b.md",
        "title = 'Beech log'\ntags = ['wood']\npublish_at = 2021-06-01\nexpire_at = 2999-01-01\nprice = '9.5'\nin_stock = true\nslug = 'beech'",
    ),
    (
        "shop/c.md",
        "title = 'Clay pot'\nauthor = 'Ann'\ndate = 2022-01-01\nprice = 100\nlang = 'fr'",
    ),
    ("shop/deep/d.md", "title = 'Dibber'\ntags = ['wood']\nprice = 1"),
    ("shop/hidden.md", "title = 'Hidden'\ndraft = true\ntags = ['wood', 'secret']\nprice = 10"),
];

fn serve(call: &str) -> Server {
    let list = format!(
        "+++\nsearch = false\n+++\n«{{{{#each (query_errors)}}}}{{{{this}}}}{{{{/each}}}}{{{{#list {call}}}}}{{{{truncate title 1 end=''}}}}{{{{/list}}}}»"
    );
    let others =
        [("content/list.hbs", &*list), ("content/shop/a.ratings/r.md", "+++\nscore = 4\n+++\n")];
    let server = Site::of_pages(&PAGES, &others).serve();
    server.wait_for_index();
    server
}

fn listed(server: &Server, query: &str) -> String {
    server.page(&format!("/list?{query}")).between("«", "»").to_owned()
}

#[test]
fn each_filter_means_the_same_in_the_helper_the_page_and_the_api() {
    let server = serve("parent='/shop/' depth='all' only='pages' from_url=true sort='title'");
    let samples = [
        ("q=pole", "A"),
        ("q=text&f.author=ann", "AC"),
        ("f.name=beech+LOG", "B"),
        ("f.slug=beech", "B"),
        ("f.tags=wood", "ABD"),
        ("f.tags=wood&f.tags=long", "A"),
        ("f.price=10.0", "A"),
        ("f.price.min=9.5&f.price.max=10", "AB"),
        ("f.date=2020-01-02", "A"),
        ("f.date.max=2020-01-02", "A"),
        ("f.date.min=2020-01-03", "C"),
        ("f.rating.min=4", "A"),
        ("f.in_stock=yes", "B"),
        ("f.lang=fr", "C"),
        ("f.kind=page&f.price.max=1&utm=x", "D"),
        ("f.nothing=1", ""),
        ("prop_KeyWords=clay&prop_ModuleId=7&prop_Price=", "C"),
        ("prop_ITEM_colour=grun", "A"),
        ("prop_Item+Colour=Gr%C3%BCn", "A"),
        ("prop_Price_Min=10&prop_price_MAX=100", "AC"),
        ("prop_ItemTags=long", "A"),
        ("prop_ReleaseDate_Min=2021-01-01", "BC"),
        ("prop_ExpiryDate_Max=2999-01-01", "B"),
    ];
    for (query, expected) in samples {
        assert_eq!(listed(&server, query), expected, "{query}");
        let answer = server.ask(&format!("search?{query}&sort=title"));
        assert_eq!(
            answer["results"]
                .as_array()
                .unwrap()
                .iter()
                .map(|it| &text(&it["title"])[..1])
                .collect::<String>(),
            expected,
            "{query}"
        );
        let page = server.page(&format!("/_/search?{query}&sort=title"));
        assert_eq!(
            page.between("<main", "</main>")
                .split("<a href=\"/shop/")
                .skip(1)
                .map(|rest| &rest.between(">", "<")[..1])
                .collect::<String>(),
            expected,
            "{query}"
        );
    }
}

#[test]
fn a_value_that_is_no_number_or_date_gets_a_message() {
    let server = serve("parent='/shop/' from_url=true");
    listed(&server, "f.price.min=%3Ccheap%3E")
        .has("“&lt;cheap&gt;” for price is not a number or a date");
    server
        .page("/_/search?q=ash&prop_ReleaseDate_Max=03/04/2031")
        .has("for ReleaseDate is not a date")
        .has("Ash pole");
    server.get("/_/api/v1/search?f.price.max=x").is(422).text().has("not a number");
}

#[test]
fn the_url_overrides_a_fixed_scope_only_where_the_layout_lets_it() {
    let call = "parent='/shop/' filter='f.price.max=10&f.tags=wood' sort='-price'";
    let fixed = serve(call);
    assert_eq!(
        ["", "f.price.max=1000&f.tags=long"].map(|query| listed(&fixed, query)),
        ["AB", "AB"]
    );
    let open = serve(&format!("{call} from_url=true"));
    assert_eq!(
        ["f.price.max=9.5", "", "f.author=Ann", "f.tags=", "parent=/&f.tags=secret"]
            .map(|query| listed(&open, query)),
        ["B", "AB", "A", "AB", ""]
    );
}

#[test]
fn a_list_takes_pages_or_folders_by_any_field() {
    let calls = [
        ("parent='/shop/' only='folders'", "D"),
        ("parent='/' depth=3 tag='wood' sort='price' limit=2", "DB"),
        ("parent='/shop/' kind='subject'", "D"),
        ("parent='/shop/' field='author' value='Ann' sort='date'", "AC"),
        ("parent='/shop/' lang='fr'", "C"),
        ("parent='/shop/deep/' q='text'", "D"),
    ];
    for (call, expected) in calls {
        assert_eq!(listed(&serve(call), ""), expected, "{call}");
    }
}

#[test]
fn the_component_filters_by_a_field_and_a_misspelt_option_is_reported() {
    let page = |options| {
        format!("«<pleach-component name='list' parent='/shop/' {options}></pleach-component>»")
    };
    let anns = page("field='author' value='Ann' sort='title'");
    let typo = page("only='folder'");
    let server =
        Site::of_pages(&PAGES, &[("content/anns.html", &anns), ("content/typo.html", &typo)])
            .serve();
    assert_eq!(links(server.page("/anns").between("«", "»")), "/shop/a /shop/c");
    assert_eq!(links(server.page("/typo").between("«", "»")), "");
    server.user("ann", "admins").problems().has(r#"has only "folders" or "pages", not "folder""#);
}

#[test]
fn tag_pages_have_only_what_the_reader_may_read() {
    let server = serve("");
    assert_eq!(
        links(server.page("/_/tags/WOOD").between("class=\"children\"", "</ul>")),
        "/shop/a /shop/beech /shop/deep/d"
    );
    server.page("/_/tags").has(">Wood</a> 3").lacks("secret");
    server.get("/_/tags/secret").is(404);
}

#[test]
fn a_page_that_lists_its_own_pages_has_one_list() {
    let own = "<pleach-component name=list from_url></pleach-component>";
    let others =
        [("content/shop/index.md", own), ("content/shop/deep/index.md", "!!subpageslist!!")];
    let server = Site::of_pages(&PAGES, &others).serve();
    server
        .page("/shop/?f.price=10")
        .between("<article", "</main")
        .has("Ash pole")
        .lacks("Beech log");
    assert_eq!(
        server.page("/shop/deep/").between("<article", "</main").matches("Dibber").count(),
        1
    );
}

#[test]
fn a_tags_page_has_the_home_page_too() {
    let server = Site::of_pages(&[("index.md", "title = 'Start'\ntags = ['own']")], &[]).serve();
    server.page("/_/tags/own").between("<article", "</main").has("Start");
}
