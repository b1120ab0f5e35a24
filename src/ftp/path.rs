//! Converts between the paths that a client sees, whose root is `content/`, and the site's paths.

use crate::site::{Area, InvalidPath, SitePath};

/// Finds the path that `name` means to a client whose current folder is `folder`.
///
/// The result is always in `content/`, because `..` stops at the root as in any file system.
pub fn resolve(folder: &SitePath, name: &str) -> Result<SitePath, InvalidPath> {
    let root = Area::Content.path();
    let mut path = if name.starts_with('/') { root.clone() } else { folder.clone() };
    for segment in name.split('/') {
        match segment {
            "" | "." => {}
            ".." => path = path.parent().unwrap_or_else(|| root.clone()),
            _ => path = path.join(segment)?,
        }
    }
    Ok(path)
}

/// The path as the client knows it.
pub fn client_path(path: &SitePath) -> String {
    format!("/{}", path.in_content().unwrap_or_default())
}

/// The client's path in double quotes, as a 257 reply needs it. A quote in a name is doubled.
pub fn quoted(path: &SitePath) -> String {
    format!("\"{}\"", client_path(path).replace('"', "\"\""))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::{path, property_config};

    /// Names that are mostly made of the segments that could lead out of a folder.
    fn any_name() -> impl Strategy<Value = String> {
        let segment = prop_oneof![
            4 => Just("..".to_owned()),
            4 => "(\\.?|a|b|content|layouts|site\\.toml)",
            1 => "(\\.git|\\.\\.\\\\|\\.\\. |%2e%2e)",
            1 => "(?s).{0,6}",
        ];
        prop::collection::vec(segment, 0..8).prop_map(|segments| segments.join("/"))
    }

    #[test]
    fn names_are_resolved_as_in_a_file_system() {
        let resolved = |name: &str| resolve(&path("content/a/b"), name).unwrap();
        assert_eq!(resolved("c.md"), path("content/a/b/c.md"));
        assert_eq!(resolved(".././/c/"), path("content/a/c"));
        assert_eq!(resolved("/c"), path("content/c"));
        assert_eq!(resolved("../../../../site.toml"), path("content/site.toml"));
        assert_eq!(quoted(&resolved("/")), "\"/\"");
    }

    proptest! {
        #![proptest_config(property_config())]

        #[test]
        fn no_series_of_names_leaves_content(names in prop::collection::vec(any_name(), 1..5)) {
            let root = Area::Content.path();
            let mut folder = root.clone();
            for name in names {
                let Ok(resolved) = resolve(&folder, &name) else { continue };
                prop_assert!(resolved.starts_with(&root));
                prop_assert!(!resolved.as_str().split('/').any(|segment| segment == ".."));

                // The path that the client is told leads to the same place from anywhere.
                let found_again = resolve(&folder, &client_path(&resolved)).unwrap();
                prop_assert_eq!(&found_again, &resolved);
                folder = resolved;
            }
        }
    }
}
