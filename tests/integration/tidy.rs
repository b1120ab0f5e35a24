//! House rules.

use std::fs;
use std::path::{Path, PathBuf};

/// Each module may use only those in the rows above its own.
const LAYERS: [&[&str]; 14] = [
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

fn sources(folder: &Path) -> Vec<PathBuf> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    paths
        .flat_map(|path| if path.is_dir() { sources(&path) } else { vec![path] })
        .filter(|path| path.extension().unwrap() == "rs")
        .collect()
}

#[test]
fn a_module_knows_only_what_lies_below_it() {
    let src = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let layer =
        |module: &str| LAYERS.iter().position(|row| row.contains(&module)).unwrap_or(LAYERS.len());
    for path in sources(&src).iter().filter(|path| path.parent() != Some(&src)) {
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
