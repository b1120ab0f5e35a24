//! House rules: the layers, and the rules that have one place.

use std::fs;
use std::path::{Path, PathBuf};

/// Each module may use only those in the rows above its own.
const LAYERS: &[&[&str]] = &[
    &["testing"],
    &["urls"],
    &["site"],
    &["clock"],
    &["store"],
    &["hooks"],
    &["access"],
    &["accounts"],
    &["search", "images"],
    &["render"],
    &["live"],
    &["editing"],
    &["transfer", "sync"],
    &["web", "ftp", "mail", "library"],
];

/// Libraries that one module keeps to itself.
const PRIVATE_LIBRARIES: [(&str, &str); 7] = [
    ("tantivy::", "search"),
    ("git2::", "store"),
    ("notify::", "store"),
    ("rhai::", "hooks"),
    ("argon2::", "accounts"),
    ("axum::", "web"),
    ("hyper::", "web"),
];

/// Patterns of code that may appear only in the files beside them.
const ONE_PLACE: [(&str, &[&str]); 5] = [
    ("/_/", &["src/urls.rs"]),
    // The examples in the commands' help show whole URLs.
    (r"/site\.git", &["src/urls.rs", "src/cli/examples.rs"]),
    (r"\.approver\(\)", &["src/editing/transaction/mod.rs"]),
    (r"\bParser::new", &["src/site/source/markdown.rs"]),
    // A listing compares with the times of files on disk, which tests' clocks do not move.
    ("Timestamp::now", &["src/clock.rs", "src/ftp/listing.rs"]),
];

/// All that `store/` may take from `site/`. None of it is about pages.
const KNOWN_TO_THE_STORE: [&str; 13] = [
    "Area",
    "BlobId",
    "Blobs",
    "FileChanges",
    "FileEntry",
    "FileMode",
    "InvalidPath",
    "Problem",
    "ReadError",
    "SitePath",
    "is_upload_in_progress",
    "text",
    "url",
];

fn project() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

fn files_in(folder: &Path, extensions: &[&str]) -> Vec<PathBuf> {
    walkdir::WalkDir::new(folder)
        .into_iter()
        .map(|entry| entry.unwrap().into_path())
        .filter(|path| path.extension().is_some_and(|it| extensions.iter().any(|own| it == *own)))
        .collect()
}

/// A file's text without its tests and its comment lines.
fn code_of(path: &Path) -> String {
    if path.iter().any(|name| name == "tests" || name == "tests.rs") {
        return String::new();
    }
    let source = fs::read_to_string(project().join(path)).unwrap();
    let source = source.split("#[cfg(test)]\nmod tests {").next().unwrap();
    let is_comment = |line: &str| ["//", "/*", "* "].iter().any(|it| line.trim().starts_with(it));
    source.lines().filter(|line| !is_comment(line)).collect::<Vec<_>>().join("\n")
}

/// The project's files below `folder`, by their paths from its top.
fn sources(folder: &str, extensions: &[&str]) -> Vec<PathBuf> {
    let files = files_in(&project().join(folder), extensions);
    files.iter().map(|path| path.strip_prefix(project()).unwrap().to_owned()).collect()
}

#[test]
fn a_module_knows_only_what_lies_below_it() {
    let src = project().join("src");
    let layer =
        |module: &str| LAYERS.iter().position(|row| row.contains(&module)).unwrap_or(LAYERS.len());
    for path in files_in(&src, &["rs"]).iter().filter(|path| path.parent() != Some(&src)) {
        let module = path.strip_prefix(&src).unwrap().iter().next().unwrap().to_str().unwrap();
        assert!(
            layer(module) < LAYERS.len() || module == "cli",
            "{module} has no place in the order"
        );
        let source = fs::read_to_string(path).unwrap();
        assert!(source.starts_with("//! "), "{path:?} does not open with its job");
        for used in source
            .split("crate::")
            .skip(1)
            .map(|rest| rest.split(|c: char| !c.is_alphanumeric()).next().unwrap())
        {
            assert!(used == module || layer(used) < layer(module), "{path:?} uses {used}");
        }
        for (library, owner) in PRIVATE_LIBRARIES {
            assert!(module == owner || !source.contains(library), "{path:?} uses {library}");
        }
        for impure in ["std::fs", "::now()"] {
            assert!(module != "site" || !source.contains(impure), "{path:?} uses {impure}");
        }
    }
}

#[test]
fn a_rule_is_written_in_one_place() {
    let files = [sources("src", &["rs", "hbs", "js"]), sources("layouts", &["hbs"])].concat();
    let code: Vec<_> = files.iter().map(|path| (path.to_str().unwrap(), code_of(path))).collect();
    for (rule, homes) in ONE_PLACE {
        let pattern = regex::Regex::new(rule).unwrap();
        let found: Vec<_> =
            code.iter().filter(|(_, code)| pattern.is_match(code)).map(|(path, _)| *path).collect();
        assert!(found.contains(&homes[0]), "{rule} is not in {}", homes[0]);
        assert!(found.iter().all(|path| homes.contains(path)), "{rule} is in {found:?}");
    }
}

#[test]
fn the_store_knows_nothing_of_pages() {
    let imports = regex::Regex::new(r"crate::site::(\{[^;]*\}|\w+)").unwrap();
    let mut count = 0;
    for path in sources("src/store", &["rs"]) {
        for import in imports.captures_iter(&code_of(&path)) {
            for name in import[1].split(['{', '}', ',']).map(str::trim).filter(|it| !it.is_empty())
            {
                assert!(KNOWN_TO_THE_STORE.contains(&name), "{path:?} uses site::{name}");
                count += 1;
            }
        }
    }
    assert!(count > 0);
}
