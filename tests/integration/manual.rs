//! Runs the reference's examples. In each page of it, a block after "`PATH`:" is a file of one
//! site, a block after "`/URL` has:" holds lines of that page, and a row of a table headed
//! "This | Gives" is a template and all that it prints.

use crate::support::*;

#[derive(Default)]
struct Examples {
    files: Vec<(String, String)>,
    pages: Vec<(String, String)>,
    calls: Vec<(String, String)>,
}

fn examples_in(manual: &str) -> Examples {
    let (mut examples, mut lines) =
        (Examples::default(), manual.lines().filter(|line| !line.is_empty()));
    while let Some(line) = lines.next() {
        if line.starts_with("| This | Gives |") {
            for row in lines.by_ref().skip(1).take_while(|row| row.starts_with('|')) {
                let mut code = row.split('`').skip(1).step_by(2).map(str::to_owned);
                examples.calls.push((code.next().unwrap(), code.next().unwrap()));
            }
        } else if line.ends_with("`:") || line.ends_with("` has:") {
            let name = line.rsplit('`').nth(1).unwrap().to_owned();
            lines.next().unwrap().has("```");
            let block: Vec<_> = lines.by_ref().take_while(|line| *line != "```").collect();
            let list = if line.ends_with("`:") { &mut examples.files } else { &mut examples.pages };
            list.push((name, block.join("\n")));
        }
    }
    examples
}

fn run(manual: &str) {
    let Examples { files, pages, calls } = examples_in(manual);
    assert!(!files.is_empty() && !pages.is_empty());
    let site = Site::with(&[]);
    files.iter().for_each(|(path, text)| site.write(path, text));
    for (number, (call, _)) in calls.iter().enumerate() {
        site.write(
            &format!("content/call-{number}.hbs"),
            with_attributes("nav = false", &format!("«{call}»")),
        );
    }
    let server = site.serve();
    for (url, expected) in &pages {
        let page = server.page(url);
        expected.lines().for_each(|line| _ = page.has(line));
    }
    for (number, (call, expected)) in calls.iter().enumerate() {
        assert_eq!(
            server.page(&format!("/call-{number}")).between("«", "»").trim(),
            expected,
            "{call}"
        );
    }
    assert_eq!(server.user("root", "admins").problems(), "");
}

#[test]
fn attributes() {
    run(include_str!("../../docs/attributes.md"));
}

#[test]
fn languages() {
    run(include_str!("../../docs/languages.md"));
}

#[test]
fn layouts() {
    run(include_str!("../../docs/layouts.md"));
}

#[test]
fn helpers() {
    run(include_str!("../../docs/helpers.md"));
}

#[test]
fn editors() {
    run(include_str!("../../docs/slots.md"));
}

#[test]
fn search() {
    run(include_str!("../../docs/search.md"));
}

#[test]
fn hooks() {
    run(include_str!("../../docs/hooks.md"));
}
